// What the data plane does with each packet that the kernel hands it.
#include "babeld/daemon/ioam/data_plane.h"
#include "base/error.h"

namespace shinar {
namespace {

using ioam::Untraced;
using kernel::Fate;

// Then Babel has its turn.
constexpr Duration kTimePerTurn = 2ms;
constexpr uint8_t kFirstInformationalIcmp = 128;
constexpr size_t kIcmpHeaderSize = 8;

bool route_matches(const FilterRule& selector, const RouteKey& key, const Route& route,
                   const Address& neighbour) {
  const auto fits = [](const PrefixSelector& lengths, const Prefix& prefix) {
    return prefix.length() >= lengths.shortest && prefix.length() <= lengths.longest;
  };
  return fits(selector.destination, key.destination) && fits(selector.source, key.source) &&
         (!selector.router_id || selector.router_id == route.router_id) &&
         (!selector.neighbour || selector.neighbour == neighbour);
}

}  // namespace

void DataPlane::serve_queue() {
  const kernel::PacketQueue::Handler handler = [this](const auto& packet) {
    return handle(packet);
  };
  bool more = true;
  for (const Time end = monotonic_now() + kTimePerTurn; more && batch_time_.steady < end;) {
    batch_time_ = present_moment();
    update_verifier();
    batch_switches_.clear();
    routes_.forget();
    more = queue_.serve(handler);
    verifier_.submit(batch_time_.steady);
  }
  moderation_.conclude(batch_time_.steady);
  queue_watcher_.wait_for(more || !moderation_.polling(), false);
}

void DataPlane::collect_verdicts() {
  const Time now = monotonic_now();
  verifier_.collect([&](ioam::Record& record) { egress_.conclude(record, now); });
}

void DataPlane::catch_up() {
  verifier_.catch_up();
  collect_verdicts();
}

Fate DataPlane::handle(const kernel::QueuedPacket& packet) {
  const size_t rule = packet.queue - size_t{1} - settings_.queue;
  moderation_.note(rule < settings_.rules.size() &&
                   settings_.rules[rule].sample >= Moderation::kSparse);
  if (packet.queue == settings_.queue) {
    return packet.for_this_host ? deliver(packet) : forward(packet);
  }
  if (rule >= settings_.rules.size()) {
    return Fate::pass;
  }
  if (const auto untraced = wrap(packet, settings_.rules[rule])) {
    ++counts_.untraced[static_cast<size_t>(*untraced)];
    return Fate::pass;
  }
  ++counts_.traced;
  return Fate::drop;  // its wrapped copy is on the way
}

const Route* DataPlane::route_to(const Prefix& to, const Address& from, Slot& slot) const {
  const RouteTable& table = daemon_.router.node().table;
  slot = table.longest_match(to, from);
  return slot == kNoSlot || table[slot].installed == kNoSlot ? nullptr
                                                             : table.selected(table[slot]);
}

std::optional<uint32_t> DataPlane::interface_id(uint32_t ifindex) const {
  const auto member = plumbing_.members().find(ifindex);
  return member == plumbing_.members().end() ? std::nullopt : std::optional(member->second.id);
}

std::optional<Untraced> DataPlane::wrap(const kernel::QueuedPacket& packet,
                                        const conf::TraceRule& rule) {
  // The original is dropped, and a firewall or NAT would then never learn of its connection.
  if (packet.still_needed_by_conntrack) {
    return Untraced::new_connection;
  }
  if (!queue_.sees_connections() && !plan_.spares_new_connections && connections_.any()) {
    tracks_connections_ = true;
    interfaces_changed_ = true;  // to have the rules written again
    return Untraced::new_connection;
  }
  const Node& node = daemon_.router.node();
  const auto inner = ioam::parse_inner(packet.bytes);
  Slot slot = kNoSlot;
  const Route* route =
      inner ? route_to(Prefix::host(inner->destination), inner->source, slot) : nullptr;
  if (route == nullptr || !route_matches(rule.selector, node.table.key(node.table[slot]), *route,
                                         node.links.neighbour(route->neighbour).address)) {
    return Untraced::no_egress;
  }
  // A default route also covers what must stay on the link, such as neighbour discovery.
  const bool routable = !is_martian(Prefix::host(inner->destination)) &&
                        !is_martian(Prefix::host(inner->source)) &&
                        !directory_.domain.router_at(inner->destination);
  const auto& ways = node.table.installed[node.table[slot].installed].next_hops;
  const bool can_sign = rule.plan.method == ioam::Method::none || plan_.signs;
  if (!routable || !can_sign || std::ranges::count(ways, packet.out, &NextHop::ifindex) == 0 ||
      !routes_.takes_babel_route({inner->source, inner->destination, packet.in, packet.mark})) {
    return Untraced::no_egress;
  }
  return ingress_.trace(packet.bytes, *inner, route->router_id, rule.plan,
                        {interface_id(packet.in), interface_id(packet.out)}, present_moment());
}

bool DataPlane::ioam_was_on(uint32_t ifindex) {
  for (const auto& [known, on] : batch_switches_) {
    if (known == ifindex) {
      return on;
    }
  }
  return batch_switches_.emplace_back(ifindex, plumbing_.ioam_enabled(ifindex)).second;
}

Fate DataPlane::forward(const kernel::QueuedPacket& packet) {
  if (!plumbing_.members().contains(packet.in)) {
    const auto parsed = ioam::parse_packet(packet.bytes);
    const bool refused = !parsed || parsed->malformed || parsed->option_count > 0;
    counts_.refused += refused ? 1 : 0;
    return refused ? Fate::drop : Fate::pass;
  }
  if (!ioam_was_on(packet.in)) {
    ++counts_.ioam_off;
    return Fate::pass;
  }
  const ioam::Signing outcome = signer_.sign_in_transit(
      packet.bytes, {interface_id(packet.in), interface_id(packet.out)}, batch_time_.since_1970);
  ++counts_.signing[static_cast<size_t>(outcome)];
  return changes_packet(outcome) ? Fate::pass_changed : Fate::pass;
}

void DataPlane::take_control(const RouterId& from, const ioam::Control& control) {
  if (control.type == ioam::ControlType::probe) {
    egress_.receive_probe(from, control, unwraps_plain_ && !tracks_connections_,
                          batch_time_.steady);
    return;
  }
  ingress_.receive(from, control, present_moment());
  if (control.type == ioam::ControlType::trace_result && trace_listener) {
    if (const auto result = ioam::read_trace_result(control, from, keyring_)) {
      trace_listener(control.nonce, *result);
    }
  }
}

Fate DataPlane::deliver(const kernel::QueuedPacket& queued) {
  const ioam::Domain& domain = directory_.domain;
  const auto packet = ioam::parse_packet(queued.bytes);
  if (!packet) {
    return Fate::pass;
  }
  if (packet->protocol == ioam::kIcmpv6 && packet->payload.size() > kIcmpHeaderSize &&
      packet->payload[0] < kFirstInformationalIcmp) {
    const auto quoted = ioam::parse_packet(packet->payload.subspan(kIcmpHeaderSize));
    const auto egress = quoted ? domain.router_at(quoted->destination) : std::nullopt;
    // A probe may be too big; finding that out is what it is for.
    if (egress && quoted->option_count > 0) {
      ingress_.doubt(*egress, batch_time_.steady);
    }
    return Fate::pass;
  }
  const auto from = domain.router_at(packet->source);
  if (const auto control = ioam::parse_control(*packet); from && control) {
    take_control(*from, *control);
    return Fate::drop;
  }
  const bool wrapped =
      packet->protocol == ioam::kIpv4Inside || packet->protocol == ioam::kIpv6Inside;
  if (!from || !(wrapped || packet->malformed)) {
    return Fate::pass;
  }
  const auto interface = ioam_was_on(queued.in) ? interface_id(queued.in) : std::nullopt;
  const auto arrival =
      egress_.receive_wrapped(*packet, {*from, batch_time_, interface}, verifier_.vacancy());
  if (arrival.recorded) {
    verifier_.push();
  }
  if (arrival.recorded && !arrival.unwrap) {
    verifier_.hurry();  // it is for us, and its sender waits
  }
  return arrival.unwrap ? Fate::pass : Fate::drop;
}

RouterId DataPlane::request_trace(const Address& address, uint64_t nonce) {
  Slot slot = kNoSlot;
  const Route* route = route_to(Prefix::host(address), Address(), slot);
  if (route == nullptr) {
    throw Error("no Babel route leads from here to {}", address.text());
  }
  const RouterId egress = route->router_id;
  if (!directory_.reachable(egress)) {
    throw Error("{} is behind router {}, which has no locator in {}", address.text(), egress.text(),
                directory_.domain.prefix.text());
  }
  const auto way =
      std::ranges::find(locators_, egress, [](const auto& entry) { return entry.second.router; });
  if (!ingress_.request_trace(egress, nonce, {std::nullopt, interface_id(way->second.way.ifindex)},
                              present_moment())) {
    throw Error(
        "cannot send to router {}{}", egress.text(),
        keys_ && !keyring_.key_id_for(egress, monotonic_now()) ? ": it has given us no key" : "");
  }
  return egress;
}

}  // namespace shinar
