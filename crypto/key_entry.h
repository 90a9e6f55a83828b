#pragma once

#include <memory>
#include <string>

#include "crypto/mac.h"

namespace shinar {

// A key as the configuration gives it.
struct KeyEntry {
  std::shared_ptr<const MacKey> key;  // empty for `value hidden`
  MacAlgorithm algorithm{};
  std::string file;
  std::string where;
};

}  // namespace shinar
