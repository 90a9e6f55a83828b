#pragma once

#include "babeld/protocol/output/packet_stream.h"
#include "babeld/protocol/routing/rib.h"

namespace shinar {

// One interface's turn to send what keeps its adjacencies alive: Hellos, IHUs, and whatever waits
// for single neighbours.
class HelloSender {
 public:
  HelloSender(Node& node, const Rib& rib, Interface& interface, PacketStream& stream, Time now)
      : node_(node), rib_(rib), interface_(interface), stream_(stream), now_(now) {}

  // `dumping`: a full dump follows at once.
  void send(bool dumping);
  // By unicast, for neighbours that miss multicast. This ends the packet of the Hello, so call it
  // once the updates are in that.
  void send_repeated_ihus();
  // RFC 8966 3.4.1: Hellos and IHUs that promise the next ones only after `hellos.grace_period`.
  void send_last_hellos();
  Time deadline() const;

 private:
  void serve_neighbours();
  void send_hello();
  void send_ihus(bool all);
  void send_farewell();
  bool take_scheduled_hello();
  bool take_extra_hello();

  Node& node_;
  const Rib& rib_;
  Interface& interface_;
  PacketStream& stream_;
  Time now_;
};

}  // namespace shinar
