#pragma once

#include "babeld/protocol/wire/encoder.h"
#include "tests/sim/mesh.h"

namespace shinar::sim {

// One real router, number 0, among peers that say only what a test tells them to. Peer N is on
// link N - 1.
class Stage {
 public:
  explicit Stage(size_t peers, const InterfaceSettings& settings = {});

  template <class... Messages>
  void send(size_t peer, const Messages&... messages) {
    send_to(Mesh::address_of(0), peer, messages...);
  }
  template <class... Messages>
  void send_to_group(size_t peer, const Messages&... messages) {
    send_to(RouterSettings().group, peer, messages...);
  }
  void send_body(size_t peer, ByteView body, const Address& destination = Mesh::address_of(0));
  // Makes the peer a neighbour of cost 96 for the next quarter of an hour.
  void befriend(size_t peer);
  static wire::Update update(size_t peer, const RouteKey& route, Seqno seqno, uint16_t metric,
                             size_t origin = 99);

  // The messages of one type that the peer has been sent since the last forget().
  template <class Message>
  std::vector<Message> heard(size_t peer) const {
    std::vector<Message> result;
    for (const auto& [link, message] : messages_) {
      if (link == peer - 1 && std::holds_alternative<Message>(message)) {
        result.push_back(std::get<Message>(message));
      }
    }
    return result;
  }
  std::vector<wire::Update> updates(size_t peer, const RouteKey& route) const;
  size_t retractions(size_t peer, const RouteKey& route) const;
  void forget();

  // The peer that the kernel sends `route` to: 0 if unreachable, -1 if there is no route.
  int via(const RouteKey& route);

  Mesh mesh;
  std::vector<Capture> packets;
  bool peers_acknowledge = true;
  void run_for(Duration duration);

 private:
  template <class... Messages>
  void send_to(const Address& destination, size_t peer, const Messages&... messages) {
    wire::Encoder encoder(1400, Mesh::address_of(peer));
    (encoder.add(messages), ...);
    send_body(peer, encoder.body(), destination);
  }

  std::vector<std::pair<size_t, wire::Message>> messages_;
  std::vector<std::pair<size_t, uint16_t>> unacknowledged_;
};

Bytes from_hex(std::string_view text);

}  // namespace shinar::sim
