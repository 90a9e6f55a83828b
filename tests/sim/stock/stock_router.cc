#include "tests/sim/stock/stock_router.h"

namespace shinar::sim {

std::string_view name_of(Implementation implementation) {
  constexpr std::array<std::string_view, 4> kNames{"shinar", "babeld", "bird", "frr"};
  return kNames[static_cast<size_t>(implementation)];
}

void StockRouter::set_link(uint32_t ifindex, const InterfaceSettings& settings,
                           const std::optional<LinkState>& link) {
  if (link && ports_.insert_or_assign(ifindex, Port{settings, *link}).second) {
    link_up(ifindex);
  } else if (!link && ports_.erase(ifindex) > 0) {
    std::erase_if(pending_, [&](const auto& entry) { return entry.first.first == ifindex; });
    link_down(ifindex);
  }
}

void StockRouter::receive(uint32_t ifindex, const Address& source, ByteView packet) {
  if (ports_.contains(ifindex)) {
    handle({ifindex, source}, read_packet(packet, source));
  }
}

Time StockRouter::advance() {
  Time next = run_timers();
  std::vector<NeighbourKey> ready;
  for (const auto& [to, packet] : pending_) {
    if (packet.due <= now()) {
      ready.push_back(to);
    } else {
      next = std::min(next, packet.due);
    }
  }
  for (const NeighbourKey& to : ready) {
    flush(to);
  }
  return next;
}

StockRouter::Pending& StockRouter::pending(const NeighbourKey& to) {
  auto found = pending_.find(to);
  if (found == pending_.end()) {
    const LinkState& link = ports_.at(to.first).link;
    const size_t capacity = link.mtu - wire::kLowerLayerHeaders - wire::kHeaderSize;
    found = pending_.emplace(to, Pending{{capacity, link.link_local.front()}}).first;
  }
  return found->second;
}

Time StockRouter::due(const NeighbourKey& to) const {
  const auto found = pending_.find(to);
  return found == pending_.end() ? kNever : found->second.due;
}

void StockRouter::flush(const NeighbourKey& to) {
  const auto entry = pending_.extract(to);
  if (entry.empty()) {
    return;
  }
  const ByteView body = entry.mapped().encoder.body();
  Bytes packet;
  Writer(packet).u8(wire::kMagic).u8(wire::kVersion).u16(body.size()).bytes(body);
  host_.send({to.first, ports_.at(to.first).link.link_local.front(), to.second, packet});
}

void StockRouter::send_update(uint32_t ifindex, const RouteKey& key, const RouterId& id,
                              Seqno seqno, Metric metric, Duration delay) {
  const Port& port = ports_.at(ifindex);
  const bool ipv4 = key.destination.family() == Family::ipv4;
  if (const auto next_hop = ipv4 ? port.link.ipv4 : port.link.link_local.front()) {
    send(group(ifindex),
         wire::Update{key, id, seqno, metric, port.settings.update_interval, *next_hop}, delay);
  }
}

void StockRouter::install(const RouteKey& key, uint32_t ifindex, const Address& next_hop) {
  host_.install(key, Forwarding{.source = key.source, .next_hops = {{ifindex, next_hop}}});
}

void StockRouter::install_unreachable(const RouteKey& key) {
  host_.install(key, Forwarding{.source = key.source, .unreachable = true});
}

bool StockRouter::addressed_to_us(uint32_t ifindex, const wire::Ihu& ihu) const {
  return !ihu.address || ihu.address == ports_.at(ifindex).link.link_local.front();
}

Duration StockRouter::random_below(Duration bound) {
  return Duration(static_cast<int64_t>(host_.random()) % std::max<int64_t>(bound.count(), 1));
}

}  // namespace shinar::sim
