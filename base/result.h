#pragma once

#include <optional>
#include <string>

namespace shinar {

// A value, or else why there is none. It is for what a peer can cause; set-up and configuration
// throw an Error.
template <class Value>
struct [[nodiscard]] Result {
  static Result failure(std::string why) { return {std::nullopt, std::move(why)}; }

  std::optional<Value> value;
  std::string reason;
};

}  // namespace shinar
