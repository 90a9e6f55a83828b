#pragma once

#include <functional>

#include "babeld/protocol/filter.h"
#include "base/net/application.h"

namespace shinar::conf {

struct Configuration;
class Words;

// The selectors of a statement about packets: those of a filter, and those that no route has.
struct PacketSelector : FilterRule {
  net::ApplicationSelector application;
  bool local = false;  // a route is local or has a protocol, but a packet may be and have both

  bool operator==(const PacketSelector&) const = default;
};

// Reads the rest of a statement. `own` reads what follows one of the statement's own words.
PacketSelector parse_packet_selector(Configuration& configuration, Words& words,
                                     std::span<const std::string_view> own_words = {},
                                     const std::function<void(std::string_view)>& own = nullptr);
// Each selector with a space before it.
std::string print_selectors(const PacketSelector& selector);

}  // namespace shinar::conf
