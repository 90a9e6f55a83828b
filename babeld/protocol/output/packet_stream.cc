#include "babeld/protocol/output/packet_stream.h"

#include "base/error.h"

namespace shinar {
namespace {

constexpr size_t kSmallestMtu = 1280;
// Windows and rates count packets, so packets stay at the size they were chosen for.
constexpr size_t kLargestUsedMtu = 1500;
constexpr size_t kLargestProbe = 65535;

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
          packet_size(interface, kLargestUsedMtu) - PacketSealer::overhead(interface.settings.keys),
          interface.link->link_local.front()) {}

void PacketStream::address(const std::optional<Address>& audience) {
  if (audience != audience_) {
    flush();
    audience_ = audience;
  }
}

void PacketStream::to_group() {
  address(node_.settings.group);
}

void PacketStream::to_neighbour(const Address& address) {
  this->address(address);
}

void PacketStream::to_everybody() {
  address(interface_.settings.unicast ? std::nullopt : std::optional(node_.settings.group));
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
    pad(packet_, packet_size(interface_, kLargestProbe));
  }
  TrafficCounts& traffic = interface_.traffic;
  if (const int error = sink_({link.ifindex, endpoints.source, destination, packet_, probe_})) {
    ++traffic.send_errors;
    node_.log.write(Level::warning, interface_.name, "cannot send to {}: {}", destination.text(),
                    error_text(error));
    return;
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
  } else {
    for (const auto& [address, id] : interface_.neighbours) {
      send_to(address);
    }
  }
  encoder_.clear();
  probe_ = false;
}

}  // namespace shinar
