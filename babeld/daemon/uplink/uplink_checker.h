#pragma once

#include "babeld/daemon/uplink/echo_socket.h"
#include "babeld/protocol/routing/redistribution.h"
#include "kernel/route/monitor.h"
#include "kernel/sysctls.h"

namespace shinar {

// Sends the echoes of every checked route, and tells redistribution when a check passes or fails.
// An answer counts only if it comes in by the interface of its route.
class UplinkChecker {
 public:
  UplinkChecker(EventLoop& loop, Redistribution& redistribution, const kernel::Monitor& monitor,
                Log& log);

  // Call before privileges are dropped, since a rule may come later.
  void open_sockets();
  // Sends what is due, and returns when more will be. It may change `sysctls`, if there are any.
  Time advance(kernel::Sysctls* sysctls, Time now);

 private:
  [[nodiscard]] int send(const Uplink& uplink, const kernel::Link& link, EchoCheck::Token token);
  void receive(const EchoSocket::Answer& answer);
  void announce_change(const Uplink& uplink, Time now);

  Redistribution& redistribution_;
  const kernel::Monitor& monitor_;
  Log& log_;
  EchoSocket ipv4_;
  EchoSocket ipv6_;
};

}  // namespace shinar
