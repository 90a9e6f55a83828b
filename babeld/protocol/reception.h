#pragma once

#include "babeld/protocol/routing/rib.h"

namespace shinar {

struct IncomingPacket {
  uint32_t ifindex = 0;
  Address source;
  uint16_t source_port = 0;
  Address destination;
  ByteView bytes;
};

// Checks a packet from the outside in, and only then hands its TLVs to their tables.
class Reception {
 public:
  Reception(Node& node, Rib& rib) : node_(node), rib_(rib) {}

  void receive(const IncomingPacket& packet, Time now);

 private:
  Neighbour* admit(Interface& interface, const IncomingPacket& packet, Time now);
  void refuse(Interface& interface, const Address& source, Refusal cause, Time now);
  void apply(Interface& interface, Neighbour& neighbour, bool to_group, Time now);

  Node& node_;
  Rib& rib_;
  wire::Body body_;
};

}  // namespace shinar
