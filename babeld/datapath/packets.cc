// What the data plane does with each packet that the kernel hands it.
#include "babeld/datapath/data_plane.h"
#include "base/error.h"

namespace shinar {
namespace {

using dataplane::SkipReason;
using kernel::Fate;

// Then Babel has its turn.
constexpr Duration kTimePerTurn = 2ms;
constexpr uint8_t kPacketTooBig = 2;
constexpr uint8_t kFirstInformationalIcmp = 128;
constexpr size_t kIcmpHeaderSize = 8;

}  // namespace

// RFC 9486 5: IOAM does not leave the domain. Probes are held back too, so no path is proven.
bool DataPlane::send(ByteView packet) {
  if (!locator_routes_.beyond_the_edge().empty()) {
    const ioam::Packet parsed(packet);
    const auto egress = locators_.domain.router_at(parsed.destination);
    if (egress && locator_routes_.beyond_the_edge().contains(*egress) &&
        (packet[6] == net::kHopByHop || parsed.option_count > 0)) {
      return false;
    }
  }
  return raw_.send(packet) == 0;
}

void DataPlane::serve_queue() {
  bool more = true;
  for (const Time end = monotonic_now() + kTimePerTurn; more && batch_time_.steady < end;) {
    more = queue_.serve(handler_);
    verifier_.submit(batch_time_.steady);
  }
  coalescing_.conclude(batch_time_.steady);
  queue_watcher_.wait_for(more || !coalescing_.polling(), false);
}

void DataPlane::collect_verdicts() {
  const Time now = monotonic_now();
  verifier_.collect([&](ioam::Record& record) { egress_.conclude(record, now); });
}

void DataPlane::catch_up() {
  verifier_.catch_up();
  collect_verdicts();
}

void DataPlane::handle_batch(std::span<kernel::QueuedPacket> packets) {
  batch_time_ = present_moment();
  update_verifier();
  batch_switches_.clear();
  routes_.forget();
  const size_t first_guarded = settings_.queue + size_t{conf::kGuardQueuesAt};
  for (kernel::QueuedPacket& packet : packets) {
    if (packet.queue < first_guarded && !packet.bytes.empty()) {
      handle(packet);
    }
  }
  // Only now, since a control message may have replaced a key.
  protection_.check(batch_time_, [this](const protect::Checker::Item& item, const auto& queued) {
    take_encapsulated(*item.packet, item.sender, queued.in, item.auth);
  });
  header_changes_.flush();
  std::optional<bool> unsure;
  for (kernel::QueuedPacket& packet : packets) {
    if (packet.queue < first_guarded) {
      continue;
    }
    coalescing_.note(false);
    const size_t offset = packet.queue - size_t{settings_.queue};
    if (offset == conf::kSegmentQueueAt) {
      if (policy_) {
        policy_->receive(packet, batch_time_.steady);
      }
      continue;
    }
    const size_t first =
        offset >= conf::kSteerQueuesAt ? conf::kSteerQueuesAt : conf::kGuardQueuesAt;
    unsure = unsure ? unsure : untold_connections(guard_.tells_new_connections());
    packet.still_needed_by_conntrack |= *unsure || (offset - first) % 2 == 1;
    if (!policy_ || !policy_->steer(packet, batch_time_)) {
      protection_.send(packet, batch_time_);
    }
  }
  if (policy_) {
    policy_->flush(batch_time_);
  }
  protection_.flush(batch_time_);
}

void DataPlane::handle(kernel::QueuedPacket& packet) {
  const size_t rule = packet.queue - size_t{1} - settings_.queue;
  coalescing_.note(rule < settings_.rules.size() &&
                   settings_.rules[rule].sample >= PollCoalescing::kSparse);
  if (packet.queue == settings_.queue) {
    if (packet.in == kernel::kOwnPacket && packet.mark == kernel::kTrial) {
      header_changes_.take_trial(packet);
    } else if (packet.for_this_host) {
      packet.fate = deliver(packet);
    } else {
      forward(packet);
    }
    return;
  }
  if (rule >= settings_.rules.size()) {
    return;
  }
  if (const auto untraced = encapsulate(packet, settings_.rules[rule])) {
    ++counts_.untraced[static_cast<size_t>(*untraced)];
  } else {
    ++counts_.traced;
    packet.fate = Fate::drop;  // its encapsulated copy is on the way
  }
}

// Whether connections are tracked, though neither the queue nor a rule tells which are new.
bool DataPlane::untold_connections(bool rule_tells) {
  if (queue_.sees_connections() || rule_tells || !connections_.any()) {
    return false;
  }
  tracks_connections_ = true;
  interfaces_followed_.reset();  // to have the rules written again
  return true;
}

std::optional<SkipReason> DataPlane::encapsulate(const kernel::QueuedPacket& packet,
                                                 const conf::TraceRule& rule) {
  // The original is dropped, and a firewall or NAT would then never learn of its connection.
  if (packet.still_needed_by_conntrack || untold_connections(plan_.spares_new_connections)) {
    return SkipReason::new_connection;
  }
  const Node& node = daemon_.router.node();
  const auto inner = net::parse_ip(packet.bytes);
  if (!inner) {
    return SkipReason::no_egress;
  }
  const RouteLookup way(node.table, Prefix::host(inner->destination), inner->source);
  if (way.route == nullptr || !route_matches(rule.selector, node, way)) {
    return SkipReason::no_egress;
  }
  // A default route also covers what must stay on the link, such as neighbour discovery.
  const bool routable = !is_martian(Prefix::host(inner->destination)) &&
                        !is_martian(Prefix::host(inner->source)) &&
                        !locators_.domain.router_at(inner->destination);
  const auto& ways = node.table.installed[node.table[way.slot].installed].next_hops;
  const bool can_sign = rule.plan.method == trust::Method::none || keyring_.signs();
  if (!routable || !can_sign || std::ranges::count(ways, packet.out, &NextHop::ifindex) == 0 ||
      !routes_.takes_babel_route({inner->source, inner->destination, packet.in, packet.mark})) {
    return SkipReason::no_egress;
  }
  dataplane::TracePlan plan = rule.plan;
  plan.options = exports_.fit_for(packet.bytes, plan.options);
  if (plan.options == 0) {
    return SkipReason::an_export;
  }
  return ingress_.trace(
      {packet.bytes, *inner, way.route->router_id, kernel_state_.interfaces(packet.in, packet.out)},
      plan, present_moment());
}

bool DataPlane::ioam_was_on(uint32_t ifindex) {
  for (const auto& [known, on] : batch_switches_) {
    if (known == ifindex) {
      return on;
    }
  }
  return batch_switches_.emplace_back(ifindex, kernel_state_.ioam_enabled(ifindex)).second;
}

void DataPlane::forward(kernel::QueuedPacket& packet) {
  if (!kernel_state_.members().contains(packet.in) ||
      !kernel_state_.members().contains(packet.out)) {
    const auto parsed = ioam::parse_packet(packet.bytes);
    const bool refused = !parsed || parsed->malformed || parsed->option_count > 0;
    counts_.refused += refused ? 1 : 0;
    packet.fate = refused ? Fate::drop : Fate::pass;
    return;
  }
  if (!ioam_was_on(packet.in)) {
    ++counts_.ioam_off;
    return;
  }
  const ioam::InterfaceIds interfaces = kernel_state_.interfaces(packet.in, packet.out);
  if (const auto parsed = exports_.on() ? ioam::parse_packet(packet.bytes) : std::nullopt) {
    exports_.in_transit(*parsed, interfaces, batch_time_);
  }
  const ioam::Signing outcome =
      signer_.sign_in_transit(packet.bytes, interfaces, batch_time_.since_1970);
  ++counts_.signing[static_cast<size_t>(outcome)];
  if (changes_packet(outcome)) {
    header_changes_.forward(packet);
  }
}

void DataPlane::take_control(const RouterId& from, const ioam::Control& control) {
  if (protection_.take_control(from, control, batch_time_.steady)) {
    return;
  }
  if (control.type == ioam::ControlType::probe) {
    egress_.receive_probe(from, control, decapsulates_plain_ && !tracks_connections_,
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

void DataPlane::take_icmp_error(ByteView message) {
  const auto quoted = ioam::parse_packet(message.subspan(kIcmpHeaderSize));
  const auto egress = quoted ? locators_.domain.router_at(quoted->destination) : std::nullopt;
  if (egress && message[0] == kPacketTooBig) {
    ingress_.note_narrow_link(*egress, Reader(message.subspan(4)).u32(), batch_time_.steady);
  }
  // A probe may be too big; finding that out is what it is for.
  if (egress && quoted->option_count > 0) {
    ingress_.invalidate(*egress, batch_time_.steady);
  }
}

Fate DataPlane::take_encapsulated(const ioam::Packet& packet, const RouterId& from,
                                  uint32_t ifindex, ioam::AuthProtocol auth) {
  if (auth != ioam::AuthProtocol::none && packet.option_count == 0) {
    return Fate::pass;
  }
  const auto interface = ioam_was_on(ifindex) ? kernel_state_.member(ifindex).id : std::nullopt;
  if (exports_.on()) {
    exports_.at_an_end(packet, {interface}, auth != ioam::AuthProtocol::none, batch_time_);
  }
  const auto reception = egress_.receive_encapsulated(packet, {from, batch_time_, interface, auth},
                                                      verifier_.vacancy());
  if (reception.recorded) {
    verifier_.push();
  }
  if (reception.recorded && !reception.decapsulate) {
    verifier_.hurry();  // it is for us, and its sender waits
  }
  return reception.decapsulate ? Fate::pass : Fate::drop;
}

Fate DataPlane::deliver(kernel::QueuedPacket& queued) {
  const auto packet = ioam::parse_packet(queued.bytes);
  if (!packet) {
    return Fate::pass;
  }
  const auto from = locators_.domain.router_at(packet->source);
  if (from && protect::Checker::protects(*packet)) {
    protection_.receive(queued, *packet, *from);
    return Fate::pass;
  }
  if (packet->protocol == net::kIcmpv6 && packet->payload.size() > kIcmpHeaderSize &&
      packet->payload[0] < kFirstInformationalIcmp) {
    take_icmp_error(packet->payload);
    return Fate::pass;
  }
  if (const auto control = ioam::parse_control(*packet); from && control) {
    take_control(*from, *control);
    return Fate::drop;
  }
  const bool encapsulated =
      packet->protocol == net::kIpv4Inside || packet->protocol == net::kIpv6Inside;
  if (!from || !(encapsulated || packet->malformed)) {
    return Fate::pass;
  }
  if (packet->routing.empty() && !kernel_state_.has_tunnel_device()) {
    protection_.note_stripped(*packet);
  }
  return take_encapsulated(*packet, *from, queued.in, ioam::AuthProtocol::none);
}

RouterId DataPlane::request_trace(const Address& address, uint64_t nonce) {
  const Route* route =
      RouteLookup(daemon_.router.node().table, Prefix::host(address), Address()).route;
  if (route == nullptr) {
    throw Error("no Babel route leads from here to {}", address.text());
  }
  const RouterId egress = route->router_id;
  if (!locators_.reachable(egress)) {
    throw Error("{} is behind router {}, which has no locator in {}", address.text(), egress.text(),
                locators_.domain.prefix.text());
  }
  if (locator_routes_.beyond_the_edge().contains(egress)) {
    throw Error("the way to router {} leaves by an interface with 'ioam false'", egress.text());
  }
  const NextHop& way = locator_routes_.way_to(egress);
  if (!ingress_.request_trace(egress, nonce,
                              kernel_state_.interfaces(kernel::kOwnPacket, way.ifindex),
                              present_moment())) {
    throw Error(
        "cannot send to router {}{}", egress.text(),
        keys_ && !keyring_.key_id_for(egress, monotonic_now()) ? ": it has given us no key" : "");
  }
  return egress;
}

}  // namespace shinar
