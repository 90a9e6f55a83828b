#include "tests/sim/scripted_peer.h"

#include "babeld/protocol/wire/decoder.h"
#include "base/text.h"

namespace shinar::sim {

Bytes from_hex(std::string_view text) {
  std::string digits(text);
  std::erase(digits, ' ');
  Bytes bytes;
  for (size_t at = 0; at < digits.size(); at += 2) {
    bytes.push_back(static_cast<uint8_t>(parse_unsigned(digits.substr(at, 2), 16).value()));
  }
  return bytes;
}

Stage::Stage(size_t peers, const InterfaceSettings& settings) : mesh(1) {
  for (size_t peer = 1; peer <= peers; ++peer) {
    mesh.connect({0}, settings);
  }
  mesh.tap = [this](const Capture& packet) {
    packets.push_back(packet);
    wire::Body body;
    if (!wire::decode(wire::split_frame(packet.bytes).value().body(), packet.source, body)) {
      throw std::logic_error("the router sent a malformed packet");
    }
    for (const wire::Message& message : body.messages) {
      messages_.emplace_back(packet.link, message);
      if (const auto* request = std::get_if<wire::AckRequest>(&message);
          request != nullptr && peers_acknowledge) {
        unacknowledged_.emplace_back(packet.link + 1, request->opaque);
      }
    }
    return true;
  };
  mesh.start(0);
}

void Stage::run_for(Duration duration) {
  for (const Time end = mesh.now() + duration; mesh.now() < end;) {
    mesh.run_for(std::min<Duration>(end - mesh.now(), 10ms));
    for (const auto& [peer, opaque] : std::exchange(unacknowledged_, {})) {
      send(peer, wire::Ack{opaque});
    }
  }
}

void Stage::send_body(size_t peer, ByteView body, const Address& destination) {
  Capture packet{peer - 1, peer, Mesh::address_of(peer), destination, {}};
  packet.bytes.reserve(4 + body.size());
  Writer(packet.bytes).u8(wire::kMagic).u8(wire::kVersion).u16(body.size()).bytes(body);
  mesh.inject(0, packet);
  mesh.run_for(0s);
}

void Stage::befriend(size_t peer) {
  send(peer, wire::Hello{false, {65535}, 600s});
  send(peer, wire::Hello{false, {0}, 600s}, wire::Ihu{std::nullopt, {96}, 600s});
  run_for(50ms);
}

wire::Update Stage::update(size_t peer, const RouteKey& route, Seqno seqno, uint16_t metric,
                           size_t origin) {
  return {route, Mesh::id_of(origin), seqno, {metric}, 16s, Mesh::address_of(peer)};
}

std::vector<wire::Update> Stage::updates(size_t peer, const RouteKey& route) const {
  auto result = heard<wire::Update>(peer);
  std::erase_if(result, [&](const wire::Update& update) { return update.key != route; });
  return result;
}

size_t Stage::retractions(size_t peer, const RouteKey& route) const {
  return static_cast<size_t>(
      std::ranges::count(heard<wire::Retraction>(peer), route, &wire::Retraction::key));
}

void Stage::forget() {
  messages_.clear();
  packets.clear();
}

int Stage::via(const RouteKey& route) {
  const auto& kernel = mesh.host(0).kernel;
  const auto found = kernel.find(route);
  if (found == kernel.end()) {
    return -1;
  }
  return found->second.unreachable ? 0 : static_cast<int>(found->second.next_hops.front().ifindex);
}

}  // namespace shinar::sim
