#pragma once

#include "babeld/protocol/routing/node.h"

// Values as babeld reports them, on its local socket and on ubus alike.
namespace shinar {

inline constexpr std::string_view kClassicVersion = "babeld-shinar-" SHINAR_VERSION;

// What is reported of a neighbour. It is much cheaper to compare than the report.
struct LinkMeasures {
  unsigned multicast_history = 0;
  unsigned unicast_history = 0;
  Metric rxcost;
  Metric txcost;
  std::optional<Duration> rtt;
  Metric rtt_penalty;
  Metric cost;

  bool operator==(const LinkMeasures&) const = default;
};

LinkMeasures measures_of(const Interface& interface, const Neighbour& neighbour);
// babeld keeps the newest Hello in the top bit.
unsigned classic_reach(unsigned history);
std::string classic_milliseconds(Duration duration);
// False for a route that is on its way out with its neighbour or its interface.
bool is_listed(const Node& node, const Route& route);
bool is_installed(const Route& route);
uint32_t age_in_seconds(const Route& route, Time now);
std::string printable_host_name();

}  // namespace shinar
