#pragma once

#include "babeld/protocol/uplink/echo_packet.h"
#include "base/file_descriptor.h"
#include "kernel/io/event_loop.h"

namespace shinar {

// Sends ICMP echoes of one family to a given next hop, whatever the kernel's route to their target
// is, and reports the answers. It never blocks.
class EchoSocket {
 public:
  struct Answer {
    Address from;
    uint32_t ifindex = 0;  // where it came in
    EchoCheck::Token token = 0;
  };

  EchoSocket(EventLoop& loop, Family family, std::function<void(const Answer&)> answered)
      : loop_(loop), family_(family), answered_(std::move(answered)) {}

  // Takes CAP_NET_RAW unless it is open already. These two return 0 or an errno.
  [[nodiscard]] int open();
  // The echo's identifier is the socket's to choose.
  [[nodiscard]] int send(Echo echo, uint32_t ifindex, const Address& next_hop);

 private:
  void receive();

  EventLoop& loop_;
  Family family_;
  std::function<void(const Answer&)> answered_;
  uint16_t identifier_ = 0;
  FileDescriptor socket_;
  std::optional<IoWatcher> watcher_;
};

}  // namespace shinar
