#pragma once

#include <optional>
#include <string>

#include "base/address.h"

namespace shinar::ctl::web {

std::string lower_case(std::string_view text);

// What somebody has typed or pasted into a search, in the daemon's spelling.
struct RouteQuery {
  explicit RouteQuery(std::string_view typed);

  // In lower case, and without the scheme, port and path of a URL.
  std::string text;
  // Of a DNS name such as roof.mesh.example; otherwise the whole text.
  std::string first_label;
  // A host prefix, if it is an address.
  std::optional<Prefix> prefix;

  bool is_address() const { return prefix && *prefix == Prefix::host(prefix->address()); }
};

}  // namespace shinar::ctl::web
