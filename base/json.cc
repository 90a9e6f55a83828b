#include "base/json.h"

#include "base/text.h"

namespace shinar {

JsonObject& JsonObject::add_encoded(std::string_view field, const std::string& value) {
  if (!fields_.empty()) {
    fields_.push_back(',');
  }
  fields_.append(encode(field)).append(":").append(value);
  return *this;
}

std::string JsonObject::encode(std::string_view value) {
  std::string result = "\"";
  while (!value.empty()) {
    const size_t length = utf8_length(value);
    const uint32_t code = length == 0 ? static_cast<uint8_t>(value.front()) : code_point(value);
    if (code > 0xffff && is_unprintable(code)) {
      // RFC 8259 7: a pair of surrogates.
      result += fmt::format("\\u{:04x}\\u{:04x}", 0xd800 + ((code - 0x10000) >> 10),
                            0xdc00 + (code & 0x3ff));
    } else if (length == 0 || is_unprintable(code) || code == '"' || code == '\\') {
      result += fmt::format("\\u{:04x}", code);
    } else {
      result += value.substr(0, length);
    }
    value.remove_prefix(length == 0 ? 1 : length);
  }
  return result + '"';
}

}  // namespace shinar
