#pragma once

#include <functional>
#include <optional>
#include <string_view>

#include "base/file_descriptor.h"

namespace shinar::kernel {

struct LinkCounter {
  std::string_view name;
  uint32_t sent_packets = 0;  // the low bits
};

// Takes a line of /proc/net/dev, and returns nothing for a heading.
std::optional<LinkCounter> parse_link_counter(std::string_view line);

// Every link's count of packets sent. Netlink would tell of one link alone, but waits for the
// routing lock, which a driver or another program may hold for seconds.
class LinkCounters {
 public:
  LinkCounters();

  // Visits nothing if /proc is missing.
  void read(const std::function<void(const LinkCounter&)>& visit);

 private:
  FileDescriptor file_;
};

}  // namespace shinar::kernel
