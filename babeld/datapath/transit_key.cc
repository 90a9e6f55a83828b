#include "babeld/datapath/transit_key.h"

namespace shinar {
namespace {

constexpr size_t kMaxIndices = std::extent_v<decltype(HopDecision::indices)>;

template <class Flow>
bool same_bytes(const Flow& one, const Flow& other) {
  return std::memcmp(&one, &other, sizeof one) == 0;
}

}  // namespace

TransitKey::TransitKey(const kernel::TransitProgram& program, uint32_t slot,
                       const Secret<16>& secret, int64_t newest)
    : program_(program),
      slot_(slot),
      secret_(secret),
      cipher_(secret),
      ledger_(program.shared().ledgers[slot], newest) {
  usable_ = program.set_key(slot, secret, cmac_subkeys(cipher_)) == 0;
}

TransitKey::~TransitKey() {
  forget_flows();
  program_.wipe_key(slot_);
}

void TransitKey::forget_flows() {
  for (const Hop& hop : std::exchange(hops_, {})) {
    program_.erase(hop.flow);
  }
  for (const TraceFlow& flow : std::exchange(traces_, {})) {
    program_.erase(flow);
  }
}

void TransitKey::forget_replies() {
  for (const Hop& hop : hops_) {
    if (hop.is_reply) {
      program_.erase(hop.flow);
    }
  }
  std::erase_if(hops_, [](const Hop& hop) { return hop.is_reply; });
}

uint64_t TransitKey::take_count() {
  const uint64_t forwarded = ledger_.forwarded();
  return forwarded - std::exchange(counted_, forwarded) +
         program_.take_count(program_.shared().signed_traces[slot_]);
}

// FABRID equation 6.
uint16_t TransitKey::index_of(const RelayedPacket& packet) const {
  if (packet.is_reply) {
    return 0;
  }
  std::array<uint8_t, sizeof packet.timestamp> timestamp{};
  store(timestamp, packet.timestamp);
  return packet.encrypted_index ^ Reader(cipher_.of(timestamp)).u16();
}

size_t TransitKey::place_of(const HopFlow& flow) const {
  return static_cast<size_t>(
      std::ranges::find_if(hops_, [&](const Hop& hop) { return same_bytes(hop.flow, flow); }) -
      hops_.begin());
}

bool TransitKey::lacks(const RelayedPacket& packet) const {
  const size_t place = place_of(packet.flow);
  if (!usable_ || place == hops_.size()) {
    return usable_ && place < kMaxFlows;
  }
  const std::vector<uint16_t>& indices = hops_[place].indices;
  return indices.size() < kMaxIndices && std::ranges::count(indices, index_of(packet)) == 0;
}

bool TransitKey::lacks(const TraceFlow& flow) const {
  return usable_ && traces_.size() < kMaxFlows &&
         std::ranges::none_of(traces_,
                              [&](const TraceFlow& known) { return same_bytes(known, flow); });
}

void TransitKey::add(const RelayedPacket& packet, const Relay& relay) {
  const size_t place = place_of(packet.flow);
  Hop& hop = place < hops_.size() ? hops_[place]
                                  : hops_.emplace_back(Hop{packet.flow, relay, packet.is_reply});
  // Another index may be offered on another of two parallel links.
  if (hop.relay.via != relay.via) {
    return;
  }
  hop.indices.push_back(index_of(packet));
  HopDecision decision{packet.is_reply ? uint32_t{kTransitKeys} : slot_, relay.via.ifindex,
                       relay.mtu};
  copy_bytes(relay.via.gateway->bytes(), decision.gateway);
  store(decision.edition, relay.edition);
  for (size_t each = 0; each < kMaxIndices; ++each) {
    store(decision.indices[each], hop.indices[each % hop.indices.size()]);
  }
  std::ignore = program_.put(hop.flow, decision);  // or else the daemon keeps the flow
}

void TransitKey::add(const TraceFlow& flow, uint32_t node_id) {
  TraceDecision decision{slot_};
  store(decision.node_id, node_id);
  traces_.push_back(flow);
  std::ignore = program_.put(flow, decision);
}

bool TransitKey::came_another_way(const RelayedPacket& packet) const {
  return !packet.is_reply && std::ranges::any_of(hops_, [&](const Hop& hop) {
    return (packet.came_by_stretch || hop.flow.in != packet.flow.in) &&
           std::ranges::equal(hop.flow.previous, packet.flow.previous);
  });
}

}  // namespace shinar
