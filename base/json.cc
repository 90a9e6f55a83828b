#include "base/json.h"

#include "base/text.h"

namespace shinar {

std::string JsonObject::encode(std::string_view value) {
  std::string result = "\"";
  while (!value.empty()) {
    const size_t length = utf8_length(value);
    const auto lead = static_cast<uint8_t>(value.front());
    if (length == 0 || lead < 0x20 || lead == 0x7f || lead == '"' || lead == '\\') {
      result += fmt::format("\\u{:04x}", lead);
    } else {
      result += value.substr(0, length);
    }
    value.remove_prefix(length == 0 ? 1 : length);
  }
  return result + '"';
}

}  // namespace shinar
