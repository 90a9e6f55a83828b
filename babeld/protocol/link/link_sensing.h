#pragma once

#include "babeld/protocol/link/links.h"

namespace shinar {

// Reads the kernel's counters, and has the next hops that carry traffic probed. An idle link gets
// no packet from this.
class LinkSensing {
 public:
  LinkSensing(Links& links, const LinkSensors& sensors) : links_(links), sensors_(sensors) {}

  void advance(Time now);
  Time deadline() const { return links_.readings().next(); }
  void report(uint32_t ifindex, const Address& link_local, LinkEvent event, Time now);

 private:
  void read_stations(Interface& interface, Time now);
  void probe_next_hops(Interface& interface, Time now);
  Time read(Interface& interface, Time now);

  Links& links_;
  const LinkSensors& sensors_;
};

}  // namespace shinar
