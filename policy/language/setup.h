#pragma once

#include <optional>
#include <string>
#include <vector>

#include "policy/language/attribute.h"

namespace shinar::policy {

// A piece of software that a router runs.
struct Component {
  std::string name;
  std::string version = "1.0.0";  // FABRID 5.1
  std::string issuer;
  std::string tag;

  auto operator<=>(const Component&) const = default;
};

// What a router says of itself. Whatever is empty, it has not said.
struct Setup {
  std::string manufacturer;  // an IANA enterprise number, in decimal
  std::string run_by;
  std::string jurisdiction;
  std::vector<Component> software;
  std::map<std::string, AttributeValue> open;  // by name: those that the registry defines

  bool operator==(const Setup&) const = default;
  bool empty() const {
    return manufacturer.empty() && run_by.empty() && jurisdiction.empty() && software.empty() &&
           open.empty();
  }
  // Makes up a tag if there is none. Throws past a limit, or if a tag would have two issuers.
  void add(Component component);
  // The same, but it returns why it refuses.
  [[nodiscard]] std::optional<std::string> try_add(Component component);
};

// Why the text may not be what it seems, if so. Such a value could pass for different from the one
// that a policy excludes.
std::optional<std::string_view> why_misleading(std::string_view value);

// Such a number is octal to some readers, and decimal to others.
inline bool has_leading_zero(std::string_view number) {
  return number.size() > 1 && number[0] == '0' && number[1] >= '0' && number[1] <= '9';
}

// Bytes that compare as the versions do: 1.0-rc1 < 1 = 1.0.0 < 1.0a < 1.2 < 1.10.
std::string version_key(std::string_view version);

// The component that a SWID tag (ISO/IEC 19770-2) describes. Throws if it is none.
Component parse_swid(std::string_view xml);
// The same from a tag that is cut off. Nothing if that part does not tell.
std::optional<Component> parse_head_of_swid(std::string_view xml);

}  // namespace shinar::policy
