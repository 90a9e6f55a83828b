#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "crypto/mac.h"

namespace shinar {

// A key as the configuration gives it.
struct KeyEntry {
  std::shared_ptr<const MacKey> key;  // empty for `value hidden`, or a file that we may not read
  MacAlgorithm algorithm{};
  std::string file;
  std::string where;
  // It changes when the file does. Zero if even that is kept from us.
  uint64_t file_version = 0;
};

}  // namespace shinar
