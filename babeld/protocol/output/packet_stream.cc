#include "babeld/protocol/output/packet_stream.h"

#include "base/error.h"

namespace shinar {
namespace {

constexpr size_t kSmallestMtu = 1280;
// Windows and rates count packets, so packets stay at the size they were chosen for.
constexpr size_t kMaxUsedMtu = 1500;
constexpr Duration kCopyTime = 500ms;
constexpr size_t kMaxProbeSize = 65535;

size_t packet_size(const Interface& interface, size_t largest) {
  return std::clamp(interface.link->mtu, kSmallestMtu, largest) - wire::kLowerLayerHeaders;
}

void pad(Bytes& packet, size_t size) {
  while (packet.size() + 2 <= size) {
    const size_t length = std::min<size_t>(size - packet.size() - 2, UINT8_MAX);
    Writer(packet).u8(wire::kPadN).u8(length);
    packet.resize(packet.size() + length);
  }
  packet.resize(size, wire::kPad1);
}

}  // namespace

PacketStream::PacketStream(Node& node, Interface& interface, const PacketSink& sink)
    : node_(node),
      interface_(interface),
      sink_(sink),
      encoder_(
          packet_size(interface, kMaxUsedMtu) - PacketSealer::overhead(interface.settings.keys),
          interface.link->link_local.front()) {}

void PacketStream::address(const std::optional<Address>& audience) {
  if (audience != audience_ || !copies_.empty()) {
    flush();
    audience_ = audience;
    copies_.clear();
  }
}

void PacketStream::to_group() {
  address(node_.settings.group);
}

void PacketStream::to_neighbour(const Address& address) {
  this->address(address);
}

void PacketStream::to_everybody(Time now) {
  address(interface_.settings.unicast ? std::nullopt : std::optional(node_.settings.group));
  for (const auto& [address, id] : interface_.neighbours) {
    if (const Neighbour& neighbour = node_.links.neighbour(id);
        copies_.size() < limits::kUnicastCopies && neighbour.misses_multicast(interface_) &&
        now < neighbour.last_request + kCopyTime) {
      // The copy of a Hello would make the link look better than it is.
      flush();
      copies_.push_back(address);
    }
  }
}

wire::Retraction PacketStream::retraction(const RouteKey& key) const {
  return {key, node_.seqno, interface_.settings.update_interval, node_.id,
          key.destination.family() == Family::ipv4 ? interface_.link->ipv4 : std::nullopt};
}

void PacketStream::send_to(const Address& destination) {
  const LinkState& link = *interface_.link;
  const Endpoints endpoints{link.link_local.front(), destination, node_.settings.port};
  interface_.sealer.seal(encoder_.body(), endpoints, interface_.settings.keys, node_.entropy,
                         packet_);
  if (probe_) {
    pad(packet_, packet_size(interface_, kMaxProbeSize));
  }
  TrafficCounts& traffic = interface_.traffic;
  if (const int error = sink_({link.ifindex, endpoints.source, destination, packet_, probe_})) {
    ++traffic.send_errors;
    node_.log.write(Level::warning, interface_.name, "cannot send to {}: {}", destination.text(),
                    error_text(error));
    return;
  }
  if (Neighbour* neighbour = node_.links.find_neighbour(interface_, destination)) {
    ++neighbour->unicast_packets;
  }
  ++traffic.packets_sent;
  traffic.bytes_sent += packet_.size();
}

void PacketStream::flush() {
  if (encoder_.empty()) {
    return;
  }
  if (audience_) {
    send_to(*audience_);
    for (const Address& address : copies_) {
      send_to(address);
    }
  } else {
    for (const auto& [address, id] : interface_.neighbours) {
      send_to(address);
    }
  }
  encoder_.clear();
  probe_ = false;
}

}  // namespace shinar
