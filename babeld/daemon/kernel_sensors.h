#pragma once

#include "babeld/protocol/router.h"
#include "kernel/io/event_loop.h"
#include "kernel/link_counters.h"
#include "kernel/route/monitor.h"
#include "kernel/route/neighbour_cache.h"

namespace shinar {

// Tells the router what the kernel knows of its links: their counters, 802.11 stations, and
// neighbours that have stopped answering. Whatever cannot be read is left out, and then probes or
// Hellos find the failure.
class KernelSensors {
 public:
  KernelSensors(EventLoop& loop, Router& router, const kernel::Monitor& monitor);

  LinkSensors sensors();

 private:
  std::optional<uint32_t> sent_packets(uint32_t ifindex);
  bool has_wifi(Time now);
  void list_stations(uint32_t ifindex, const LinkSensors::StationVisitor& visit);
  void station_event(const kernel::StationInfo& station);
  void read_neighbour_events();

  EventLoop& loop_;
  Router& router_;
  const kernel::Monitor& monitor_;
  kernel::LinkCounters counters_;
  std::map<uint32_t, uint32_t> sent_packets_;  // by ifindex
  Time counters_fresh_until_{};
  kernel::NeighbourCache neighbours_;
  std::optional<kernel::Nl80211> wifi_;
  kernel::NetlinkSocket neighbour_events_;
  std::optional<IoWatcher> wifi_watcher_;
  IoWatcher neighbour_watcher_;
  RateLimit family_searches_;
  Time stations_paid_until_{};
};

}  // namespace shinar
