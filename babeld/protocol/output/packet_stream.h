#pragma once

#include "babeld/protocol/routing/node.h"
#include "babeld/protocol/wire/encoder.h"

namespace shinar {

struct OutgoingPacket {
  uint32_t ifindex = 0;
  Address source;
  Address destination;
  ByteView bytes;
  bool probe = false;  // must not be fragmented
};

// Sends a packet; returns 0 or an errno.
using PacketSink = std::function<int(const OutgoingPacket&)>;

// TLVs on their way to one audience on one interface, cut into sealed packets.
class PacketStream {
 public:
  PacketStream(Node& node, Interface& interface, const PacketSink& sink);

  // Each of these first sends what was meant for another audience.
  void to_group();
  void to_neighbour(const Address& address);
  // The group, or each neighbour in turn where the interface is set to unicast. A neighbour that
  // has just asked us something, and misses most multicasts, gets a copy by unicast, which a radio
  // sends again until it arrives.
  void to_everybody(Time now);

  // Starts a new packet if this one is full.
  template <class Message>
  void put(const Message& message) {
    if (!encoder_.add(message)) {
      flush();
      encoder_.add(message);
    }
  }
  template <class Message>
  bool put_if_room(const Message& message) {
    return encoder_.add(message);
  }

  // A retraction in the form that every known router takes.
  wire::Retraction retraction(const RouteKey& key) const;

  bool empty() const { return encoder_.empty(); }
  void pad_to_mtu() { probe_ = true; }
  void flush();

 private:
  void address(const std::optional<Address>& audience);
  void send_to(const Address& destination);

  Node& node_;
  Interface& interface_;
  const PacketSink& sink_;
  wire::Encoder encoder_;
  std::optional<Address> audience_;  // none: each neighbour
  std::vector<Address> copies_;
  bool probe_ = false;
  Bytes packet_;
};

}  // namespace shinar
