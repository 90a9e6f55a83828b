#pragma once

#include <string>
#include <string_view>

#include "crypto/secret.h"

namespace shinar::conf {

inline constexpr size_t kMaxFileSize = size_t{16} << 20;

inline std::string_view view(const SecretText& text) {
  return {text.data(), text.size()};
}

// `raw` as editors save it (UTF-8 or UTF-16, with or without a byte-order mark, with any line
// ending), turned into bytes with '\n' between lines.
SecretText decode_text(std::string_view raw, const std::string& path);

// Throws an Error that names the file.
SecretText read_text_file(const std::string& path);

}  // namespace shinar::conf
