#pragma once

#include "babeld/protocol/output/packet_stream.h"
#include "babeld/protocol/routing/rib.h"

namespace shinar {

// Sends what waits for one neighbour: challenges, acknowledgements, an IHU and requests.
class NeighbourSender {
 public:
  NeighbourSender(Node& node, const Rib& rib, Neighbour& neighbour, PacketStream& stream, Time now)
      : node_(node),
        rib_(rib),
        interface_(node.links.interface(neighbour.interface)),
        neighbour_(neighbour),
        stream_(stream),
        now_(now) {}

  void send();
  static Time deadline(const Interface& interface, const Neighbour& neighbour);

 private:
  void send_challenges();
  void introduce();
  void send_requests();
  bool unicast_unconfirmed() const;
  void give_up_on_unicast();
  void choose_audience(bool with_ihu);
  void send_ihu(wire::Ihu ihu);
  void send_dump_request();
  void send_request();
  bool expressible(const RouteKey& key) const;

  Node& node_;
  const Rib& rib_;
  Interface& interface_;
  Neighbour& neighbour_;
  PacketStream& stream_;
  Time now_;
};

}  // namespace shinar
