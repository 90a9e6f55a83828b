#pragma once

#include "base/time.h"
#include "kernel/netlink/socket.h"

namespace shinar::kernel {

using MacAddress = std::array<uint8_t, 6>;

// What nl80211 says of a station, in a listing or an event. A driver may leave any figure out.
struct StationInfo {
  uint8_t command = 0;
  uint32_t ifindex = 0;
  MacAddress mac{};
  std::optional<uint32_t> sent;
  std::optional<uint32_t> failed;
  uint32_t kbit_per_second = 0;
  Duration inactive{};

  bool removed() const;
  // The driver has given up on many frames in a row.
  bool losing_packets() const;
};

// Takes a message's payload, and returns nothing unless it is about a station.
std::optional<StationInfo> parse_station(ByteView message);

// The stations of 802.11 interfaces, and what happens to them.
class Nl80211 {
 public:
  using Visitor = std::function<void(const StationInfo&)>;

  // Throws if the kernel has no nl80211. No module is loaded for it.
  Nl80211();

  void list_stations(uint32_t ifindex, const Visitor& visit);
  // Readable when there are events.
  int descriptor() const { return events_.descriptor(); }
  void read_events(const Visitor& visit);

 private:
  void find_family();
  NetlinkSocket::Handler station_handler(const Visitor& visit) const;

  NetlinkSocket requests_;
  NetlinkSocket events_;
  uint16_t family_ = 0;
};

}  // namespace shinar::kernel
