#pragma once

#include <fmt/format.h>

#include <array>
#include <concepts>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/text.h"

namespace shinar {

// Writes one JSON object on one line.
class JsonObject {
 public:
  template <class T>
  JsonObject& add(std::string_view field, const T& value) {
    return add_encoded(field, encode(value));
  }

  std::string text() const { return fmt::format("{{{}}}", fields_); }

 private:
  // Not a template, so that a small build has it once.
  JsonObject& add_encoded(std::string_view field, const std::string& value);

  static std::string encode(std::string_view value);
  static std::string encode(const JsonObject& value) { return value.text(); }

  static std::string encode(double value) { return decimal_text(value); }

  template <std::integral T>
  static std::string encode(T value) {
    return fmt::format("{}", value);
  }

  template <class T>
  static std::string encode(const std::optional<T>& value) {
    return value ? encode(*value) : "null";
  }

  template <class T>
  static std::string encode(const std::vector<T>& values) {
    std::string list;
    for (const T& value : values) {
      list.append(list.empty() ? "" : ",").append(encode(value));
    }
    return fmt::format("[{}]", list);
  }

  std::string fields_;
};

template <size_t Count>
JsonObject counts_by_name(const std::array<std::string_view, Count>& names,
                          const std::array<uint64_t, Count>& counts) {
  JsonObject object;
  for (size_t index = 0; index < Count; ++index) {
    object.add(names[index], counts[index]);
  }
  return object;
}

}  // namespace shinar
