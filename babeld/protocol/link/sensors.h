#pragma once

#include <functional>
#include <optional>

#include "base/address.h"
#include "base/time.h"

namespace shinar {

// What an 802.11 driver knows of one station. The counts wrap.
struct StationCounters {
  uint32_t sent = 0;
  std::optional<uint32_t> failed;  // frames that were given up after every retry
  uint32_t kbit_per_second = 0;    // its expected throughput, or 0 if that is unknown
  Duration inactive{};             // since it last sent or acknowledged a frame
};

// What the kernel says of a neighbour without being asked.
enum class LinkEvent : uint8_t {
  losing_packets,  // frames or neighbour solicitations go unanswered
  station_gone,
};

// The core's view of what lies below Babel. Any of these may be missing, and none may block.
struct LinkSensors {
  using StationVisitor = std::function<void(const Address& link_local, const StationCounters&)>;

  // Every packet that the interface has sent, ours included. The count wraps.
  std::function<std::optional<uint32_t>(uint32_t ifindex)> sent_packets;
  std::function<void(uint32_t ifindex, const StationVisitor&)> stations;
  // Asks the routers on a link for a routable address each, to be passed to Router::ask_for().
  std::function<void(uint32_t ifindex)> query_addresses;
};

}  // namespace shinar
