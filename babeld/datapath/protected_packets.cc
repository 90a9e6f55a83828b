// What becomes of each packet that is to be protected, or claims to be.
#include "babeld/datapath/husk.h"
#include "babeld/datapath/protection.h"
#include "base/net/fragments.h"
#include "base/net/icmp.h"

namespace shinar {
namespace {

constexpr Rate kComplaints{2ms, 100};

constexpr Duration kKernelRemembersMtu = 11min;

bool sampled(uint32_t& seen, uint32_t one_in) {
  return seen++ % one_in == 0;
}

}  // namespace

void Protection::complain(const kernel::QueuedPacket& packet, std::optional<size_t> mtu, Time now) {
  if (mtu && packet.in == kernel::kOwnPacket) {
    narrowed_until_ = now + kKernelRemembersMtu;
  }
  if (complaints_.take(kComplaints, now)) {
    if (const Bytes error = net::icmp_error(packet.bytes, locators_.locator, mtu); !error.empty()) {
      parts_.raw.send(error);
    }
  }
}

// What comes from the mesh could be anybody's forgery.
bool Protection::may_authenticate(const conf::ProtectRule& rule,
                                  const kernel::QueuedPacket& packet) const {
  return rule.transit || packet.in == kernel::kOwnPacket ||
         (!parts_.node.links.speaks_on(packet.in) &&
          packet.in != parts_.kernel_state.tunnel_device());
}

// The kernel's samplers never see a protected packet.
dataplane::TracePlan Protection::with_trace(const dataplane::TracePlan& plan,
                                            const dataplane::InnerPacket& cargo,
                                            const kernel::QueuedPacket& packet,
                                            const RouteLookup& way, Time now) {
  const auto& rules = parts_.settings.rules;
  const auto rule = std::ranges::find_if(rules, [&](const conf::TraceRule& each) {
    return packet_matches(each.selector, packet, cargo.header,
                          parts_.kernel_state.member(packet.out).name);
  });
  if (rule == rules.end() || !rule->selector.action.allows() ||
      !route_matches(rule->selector, parts_.node, way) ||
      !sampled(traceable_[static_cast<size_t>(rule - rules.begin())], rule->sample)) {
    return plan;
  }
  dataplane::TracePlan both = rule->plan;
  both.options = parts_.exports.fit_for(cargo.bytes, both.options | plan.options);
  both.auth = plan.auth;
  both.algorithm = plan.algorithm;
  both.method = both.has(dataplane::kWithTrace) ? both.method : trust::Method::none;
  return parts_.ingress.skip_reason(cargo, both, now) ? plan : both;
}

std::optional<dataplane::Unsent> Protection::send_whole_or_not(const dataplane::InnerPacket& cargo,
                                                               const kernel::QueuedPacket& packet,
                                                               size_t rule, const RouteLookup& way,
                                                               const Moment& now) {
  const conf::ProtectRule& chosen = parts_.settings.protect[rule];
  dataplane::TracePlan plan{.method = trust::Method::none,
                            .options = chosen.options,
                            .auth = chosen.auth,
                            .algorithm = chosen.algorithm};
  const size_t mtu = std::min(parts_.ingress.use(cargo.egress, now.steady).likely_mtu,
                              parts_.kernel_state.member(packet.out).mtu);
  const size_t room = mtu - plan.overhead(parts_.settings.node, false);
  const bool within_domain = cargo.interfaces.out.has_value();  // RFC 9486 5
  plan.options = within_domain ? parts_.exports.fit_for(cargo.bytes, plan.options) : 0;
  if (plan.has(dataplane::kWithDirectExport) && !sampled(protected_[rule], chosen.sample)) {
    plan.options ^= dataplane::kWithDirectExport;
  }
  if (cargo.bytes.size() <= room) {
    const dataplane::TracePlan traced =
        within_domain ? with_trace(plan, cargo, packet, way, now.steady) : plan;
    const auto unsent = protector_.add(cargo, traced, chosen.key, now);
    return unsent && traced != plan ? protector_.add(cargo, plan, chosen.key, now) : unsent;
  }
  std::optional<dataplane::Unsent> unsent = dataplane::Unsent::too_big;
  const net::Oversize oversize(cargo.bytes, room, parts_.kernel_state.member(packet.out).mtu,
                               static_cast<uint32_t>(parts_.environment.random()));
  for (const Bytes& fragment : oversize.fragments) {
    unsent = protector_.add({fragment, cargo.header, cargo.egress, cargo.interfaces}, plan,
                            chosen.key, now);
  }
  if (oversize.mtu) {
    complain(packet, oversize.mtu, now.steady);
  }
  return unsent;
}

// Changing a packet in the queue costs less than sending a new one, but keeps its family, its
// next hop, and any lower MTU that we have told our own kernel.
bool Protection::can_carry_its_wrapping(const kernel::QueuedPacket& packet, const RouteLookup& way,
                                        Time now) const {
  const RouteTable& table = parts_.node.table;
  const Prefix locator(locators_.domain.locator(way.route->router_id),
                       trust::Domain::kLocatorLength);
  const Slot slot = table.find({locator});
  return parts_.header_changes.allowed_in_queue() && packet.bytes[0] >> 4 == 6 &&
         narrowed_until_ <= now && slot != kNoSlot &&
         table[slot].installed == table[way.slot].installed &&
         std::ranges::count(table.installed[table[slot].installed].next_hops, packet.out,
                            &NextHop::ifindex) > 0;
}

const conf::ProtectRule* Protection::rule_for(const kernel::QueuedPacket& packet,
                                              const net::IpHeader& inner) const {
  const auto& rules = parts_.settings.protect;
  const size_t rule = first_match(rules, packet, inner);
  return rule < rules.size() && rules[rule].auth != ioam::AuthProtocol::none ? &rules[rule]
                                                                             : nullptr;
}

void Protection::send(kernel::QueuedPacket& packet, const Moment& now) {
  const auto& rules = parts_.settings.protect;
  const auto inner = net::parse_ip(packet.bytes);
  // Not by its queue: the rules may have changed while it waited.
  const size_t rule = inner ? first_match(rules, packet, *inner) : rules.size();
  if (rule == rules.size()) {
    ++unsent_[static_cast<size_t>(inner ? dataplane::Unsent::no_egress
                                        : dataplane::Unsent::too_big)];
    return;
  }
  const RouteLookup way(parts_.node.table, Prefix::host(inner->destination), inner->source);
  if (rules[rule].auth == ioam::AuthProtocol::none ||
      ours_to_deliver(rules[rule].selector, parts_.node, way, packet)) {
    packet.fate = kernel::Fate::pass;
    return;
  }
  std::optional<dataplane::Unsent> unsent = dataplane::Unsent::no_egress;
  if (!may_authenticate(rules[rule], packet)) {
    unsent = dataplane::Unsent::from_the_mesh;
  } else if (way.route != nullptr && locators_.reachable(way.route->router_id)) {
    unsent = send_whole_or_not({packet.bytes, *inner, way.route->router_id,
                                parts_.kernel_state.interfaces(packet.in, packet.out)},
                               packet, rule, way, now);
  }
  if (unsent) {
    ++unsent_[static_cast<size_t>(*unsent)];
    if (unsent != dataplane::Unsent::too_big) {
      parts_.log.write(Level::warning, "protection", "a packet for {} is dropped: {}",
                       inner->destination.text(),
                       dataplane::kUnsentNames[static_cast<size_t>(*unsent)]);
    }
  } else if (packet.still_needed_by_conntrack) {
    // A connection is recorded only when its first packet leaves, so a husk of it does.
    packet.bytes = ioam::reduce_to_husk(packet.bytes);
    packet.fate = kernel::Fate::pass_changed;
  } else if (can_carry_its_wrapping(packet, way, now.steady)) {
    carriers_.resize(protector_.waiting());
    carriers_.back() = &packet;
  }
}

void Protection::flush(const Moment& now) {
  departures_.clear();
  carriers_.resize(protector_.waiting());
  // The raw socket is served first, and must overtake nothing.
  std::fill(std::find(carriers_.rbegin(), carriers_.rend(), nullptr), carriers_.rend(), nullptr);
  auto carrier = carriers_.begin();
  for (dataplane::Protector::Sealed& sealed : protector_.finish()) {
    if (kernel::QueuedPacket* packet = *carrier++; packet != nullptr && !sealed.ah_by_kernel) {
      packet->bytes = sealed.bytes;
      packet->fate = kernel::Fate::pass_changed;
      packet->new_mark = kernel::kSeen;
      ++sent_;
    } else {
      departures_.push_back({sealed.bytes, sealed.ah_by_kernel ? kernel::Xfrm::kMark : 0});
    }
    if (parts_.exports.on()) {
      parts_.exports.at_an_end(ioam::Packet(sealed.bytes), sealed.interfaces, true, now);
    }
  }
  carriers_.clear();
  const size_t failed = parts_.raw.send_all(departures_);
  sent_ += departures_.size() - failed;
  unsent_[static_cast<size_t>(dataplane::Unsent::send_failed)] += failed;
}

// Any router of the domain can protect a packet, so one on the way could take the protection off,
// change the packet, and add its own.
std::optional<bool> Protection::may_come_from(ByteView packet, const net::IpHeader& inner,
                                              const RouterId& sender) const {
  bool required = false;
  std::optional<bool> named;
  for (const FilterRule& rule : parts_.settings.required) {
    if (addresses_match(rule, inner) &&
        (rule.protocol == 0 || rule.protocol == net::transport_of(packet).protocol)) {
      required = true;
      named = rule.router_id ? named == true || rule.router_id == sender : named;
    }
  }
  if (named || !required) {
    return named;
  }
  const RouteTable& table = parts_.node.table;
  const Slot back = table.longest_match(Prefix::host(inner.source), inner.destination);
  return back != kNoSlot && table.routes_of(table[back]).find([&](const Route& route) {
    return route.router_id == sender && route.advertised.finite();
  }) != nullptr;
}

void Protection::note_stripped(const ioam::Packet& packet) {
  const auto inner = net::parse_ip(packet.payload);
  refused_[static_cast<size_t>(protect::Refusal::bare)] +=
      inner && may_come_from(packet.payload, *inner, {}).has_value() ? 1 : 0;
}

void Protection::receive(kernel::QueuedPacket& queued, const ioam::Packet& packet,
                         const RouterId& sender) {
  items_.push_back({packet, sender});
  arrivals_.push_back(&queued);
}

void Protection::refuse(const protect::Checker::Item& item, protect::Refusal refusal) {
  const std::string_view cause = protect::kRefusalNames[static_cast<size_t>(refusal)];
  ++refused_[static_cast<size_t>(refusal)];
  parts_.log.write(
      Level::warning, cause, "a protected packet from router {} is dropped{}", item.sender.text(),
      item.clock_error
          ? fmt::format("; its clock is {:+.1f} s from ours", to_seconds(*item.clock_error))
          : "");
}

void Protection::check(const Moment& now, const Accepted& accepted) {
  checker_.check(items_, now);
  for (size_t index = 0; index < items_.size(); ++index) {
    const protect::Checker::Item& item = items_[index];
    kernel::QueuedPacket& queued = *arrivals_[index];
    const ioam::Packet& packet = *item.packet;
    auto inner = net::parse_ip(packet.payload);
    // A further encapsulation would keep the mark, and we would not see what is in it.
    inner = inner && locators_.domain.router_at(inner->destination) ? std::nullopt : inner;
    const auto allowed =
        inner && !item.refusal ? may_come_from(packet.payload, *inner, item.sender) : std::nullopt;
    if (item.refusal || !inner || allowed == false) {
      refuse(item, item.refusal.value_or(inner ? protect::Refusal::wrong_sender
                                               : protect::Refusal::malformed));
      queued.fate = kernel::Fate::drop;
      continue;
    }
    accepted(item, queued);
    queued.new_mark = allowed ? kernel::kChecked : item.for_the_kernel ? kernel::kSeen : 0;
    if (item.for_the_kernel) {
      continue;
    }
    ++accepted_;
    const bool congested =
        (packet.bytes[1] & 0x30) == 0x30 &&
        net::mark_congestion(queued.bytes.subspan(packet.offset_of(packet.payload)));
    if (item.auth == ioam::AuthProtocol::ah) {
      parts_.header_changes.unwrap_ah(queued, packet, now.steady);
    } else {
      queued.fate = congested ? kernel::Fate::pass_changed : kernel::Fate::pass;
    }
  }
  items_.clear();
  arrivals_.clear();
}

}  // namespace shinar
