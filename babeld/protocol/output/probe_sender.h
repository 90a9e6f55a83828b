#pragma once

#include "babeld/protocol/output/packet_stream.h"

namespace shinar {

// Sends one neighbour its liveness probes and its full-sized probes, and takes their answers.
class ProbeSender {
 public:
  ProbeSender(Node& node, Neighbour& neighbour, PacketStream& stream, Time now)
      : node_(node),
        interface_(node.links.interface(neighbour.interface)),
        neighbour_(neighbour),
        stream_(stream),
        now_(now) {}

  // What follows may share its packet.
  void send_liveness_probe();
  // In a packet of its own.
  void send_full_sized_probe();
  void continue_size_test();

  // A test that is under way goes on.
  static void start_size_test(Links& links, Neighbour& neighbour, Time now);
  static Time deadline(const Interface& interface, const Neighbour& neighbour);
  // Returns false if the acknowledgment is for no probe.
  static bool receive_ack(Node& node, Neighbour& from, uint16_t opaque, Time now);

 private:
  void send_alone(uint16_t opaque, bool full_sized);

  Node& node_;
  Interface& interface_;
  Neighbour& neighbour_;
  PacketStream& stream_;
  Time now_;
};

}  // namespace shinar
