#pragma once

#include "babeld/protocol/output/packet_stream.h"
#include "babeld/protocol/routing/rib.h"

namespace shinar {

// One interface's turn to send what keeps its adjacencies alive: challenges, acknowledgements,
// requests, Hellos and IHUs.
class HelloSender {
 public:
  HelloSender(Node& node, const Rib& rib, Interface& interface, PacketStream& stream, Time now)
      : node_(node), rib_(rib), interface_(interface), stream_(stream), now_(now) {}

  // `dumping`: a full dump follows at once.
  void send(bool dumping);
  // RFC 8966 3.4.1: a Hello that promises the next one only after `interval`.
  void send_hello(Duration interval);
  Time deadline() const;

 private:
  void send_challenges(Neighbour& neighbour);
  void send_unicast(Neighbour& neighbour);
  void send_requests(Neighbour& neighbour);
  void send_ihus(bool all);
  void send_farewell();
  bool take_scheduled_hello();
  bool take_extra_hello();
  std::optional<wire::Ihu> make_ihu(Neighbour& neighbour);
  std::optional<uint32_t> timestamp() const;

  Node& node_;
  const Rib& rib_;
  Interface& interface_;
  PacketStream& stream_;
  Time now_;
};

}  // namespace shinar
