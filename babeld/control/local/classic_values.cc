#include "babeld/control/local/classic_values.h"

#include <unistd.h>

#include "base/text.h"

namespace shinar {

LinkMeasures measures_of(const Interface& interface, const Neighbour& neighbour) {
  const Time now = neighbour.reviewed;
  return {.multicast_history = neighbour.multicast.bits(),
          .unicast_history = neighbour.unicast.bits(),
          .rxcost = neighbour.rxcost(interface, now),
          .txcost = neighbour.txcost,
          .rtt = neighbour.rtt.rtt(now),
          .rtt_penalty = neighbour.rtt.penalty(interface.settings, now),
          .cost = neighbour.cost};
}

unsigned classic_reach(unsigned history) {
  unsigned reversed = 0;
  for (unsigned bit = 0; bit < 16; ++bit) {
    reversed |= (history >> bit & 1) << (15 - bit);
  }
  return reversed;
}

std::string classic_milliseconds(Duration duration) {
  return fmt::format("{}.{:03}", duration.count() / 1000, duration.count() % 1000);
}

bool is_listed(const Node& node, const Route& route) {
  return !node.links.neighbour(route.neighbour).gone && !node.interface_of(route).leaving;
}

bool is_installed(const Route& route) {
  return route.selected || route.parallel;
}

uint32_t age_in_seconds(const Route& route, Time now) {
  return static_cast<uint32_t>(std::max<int64_t>((now - route.refreshed.near(now)) / 1s, 0));
}

std::string printable_host_name() {
  std::array<char, 65> host{};
  gethostname(host.data(), host.size() - 1);
  return printable(host.data());
}

}  // namespace shinar
