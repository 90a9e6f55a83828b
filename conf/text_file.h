#pragma once

#include <string>
#include <string_view>

#include "crypto/secret.h"

namespace shinar::conf {

inline std::string_view view(const SecretText& text) {
  return {text.data(), text.size()};
}

// `raw` as editors save it (UTF-8 or UTF-16, with or without a byte-order mark, with any line
// ending), turned into bytes with '\n' between lines.
SecretText decode_text(std::string_view raw, const std::string& path);

// A pipe or a device can keep its reader waiting for good, which only a start can afford.
enum class Pipes : uint8_t { refuse, wait };

// These throw an Error that names the file.
SecretText read_raw_file(const std::string& path, Pipes pipes);
// Decoded. It refuses pipes.
SecretText read_text_file(const std::string& path);
// The same for its first `size` bytes, an even number. Empty if the file has no more than that, or
// is past the limit.
SecretText read_head_of_text_file(const std::string& path, size_t size);

}  // namespace shinar::conf
