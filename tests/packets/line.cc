#include "tests/packets/line.h"

#include <openssl/evp.h>

#include "ioam/verify/verifier.h"
#include "trust/authority.h"

namespace shinar::sim {
namespace {

using dataplane::Action;
using dataplane::Input;
using dataplane::Role;
using dataplane::Snapshot;

constexpr size_t kLast = Line::kRouters - 1;
constexpr Duration kEpochBegins = 1'800'000'000s - 1h;

const trust::Domain& domain() {
  static const trust::Domain kDomain{*Prefix::parse("fd77::/48"), Line::kNamespace};
  return kDomain;
}

const Ed25519& identity_of(size_t router) {
  static const auto kIdentities = [] {
    std::vector<Ed25519> all;
    for (size_t each = 0; each < Line::kRouters; ++each) {
      const Bytes seed(32, static_cast<uint8_t>(each + 1));
      all.emplace_back(
          EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, nullptr, seed.data(), seed.size()));
    }
    return all;
  }();
  return kIdentities[router];
}

KeyEntry filled_key(size_t fill, MacAlgorithm algorithm = MacAlgorithm::hmac_sha256) {
  return {std::make_shared<MacKey>(algorithm, SecretBytes(32, static_cast<uint8_t>(fill)))};
}

trust::EpochKeys epoch(const RouterId& self, bool issuer) {
  const auto derive = [=](const RouterId& other, trust::KeyUse use) {
    return Secret<16>{{(issuer ? self : other).bytes[7], (issuer ? other : self).bytes[7],
                       static_cast<uint8_t>(use.protocol), use.host_to_host}};
  };
  return {7, kEpochBegins, 24h, Time(), kNever, kNever, derive};
}

Prefix hosts_of(size_t router, bool ipv4) {
  return *Prefix::parse(ipv4 ? fmt::format("10.0.{}.0/24", router + 1)
                             : fmt::format("fd00:{}::/64", router + 1));
}

uint32_t interface_to(size_t router) {
  return static_cast<uint32_t>(router + 1);
}

size_t next_router(size_t from, size_t to) {
  return to > from ? from + 1 : from - 1;
}

std::vector<size_t> neighbours_of(size_t router) {
  return router == 1 ? std::vector<size_t>{0, 2} : std::vector<size_t>{1};
}

NextHop hop_to(size_t neighbour) {
  return {interface_to(neighbour), Address::parse(fmt::format("fe80::{}", neighbour + 1))};
}

}  // namespace

struct Line::Router final : dataplane::EvidenceQueue {
  explicit Router(std::string& lines)
      : log([&lines](Level /*level*/, std::string_view line) { lines.append(line).append("\n"); }) {
  }

  ioam::Evidence* vacancy() override { return &next; }
  void push(bool /*urgent*/) override { evidence.push_back(next); }

  Log log;
  ioam::Evidence next;
  std::vector<ioam::Evidence> evidence;
  std::vector<policy::Link> proven;
  Snapshot snapshot;
  std::optional<dataplane::DataPlane> plane;
  std::optional<ioam::Verifier> verifier;
};

RouterId Line::id_of(size_t router) {
  return {{2, 0, 0, 0, 0, 0, 0, static_cast<uint8_t>(router + 1)}};
}

Address Line::locator_of(size_t router) {
  return domain().locator(id_of(router));
}

net::Selector Line::far_hosts(bool ipv4) {
  const Prefix prefix = hosts_of(kLast, ipv4);
  return {prefix.family(), prefix};
}

Snapshot Line::first_snapshot(size_t router) const {
  static const auto kAuthority = trust::Certificate::for_authority(identity_of(0));
  dataplane::Settings settings{.keys_revision = 1};
  dataplane::Interfaces interfaces{.local = {kLan}};
  dataplane::IssuedKeys keys{.changes = 1};
  dataplane::OwnStatement own{{id_of(router), {kEpochBegins, kEpochBegins + 24h}}};
  own.statement.setup = {"9"};
  Snapshot snapshot{.capabilities = {.delivery = true, .device_hooks = true}};
  for (const size_t other : neighbours_of(router)) {
    const uint32_t ifindex = interface_to(other);
    interfaces.members[ifindex] = {fmt::format("to{}", ifindex), ifindex, options_.mtu};
    own.links.push_back(
        {{static_cast<uint16_t>(policy::kFirstLink + other), static_cast<uint16_t>(ifindex),
          id_of(other), 96, static_cast<uint16_t>(options_.mtu)},
         hop_to(other)});
  }
  for (size_t other = 0; other < kRouters; ++other) {
    dataplane::Destination destination{.own = other == router};
    if (other != router) {
      const NextHop hop = hop_to(next_router(router, other));
      destination.route = {id_of(other), *hop.gateway, hop.ifindex};
      snapshot.locators.put({id_of(other), {hop}});
    }
    for (const bool ipv4 : {false, true}) {
      snapshot.routes.set({hosts_of(other, ipv4)}, destination);
    }
    const trust::RatchetSeed seed{5, 1, {{9}}};
    if (!options_.identities) {
      settings.fixed_keys.put(
          {id_of(other),
           filled_key(other + 1, other == 1 ? MacAlgorithm::aes_cmac : MacAlgorithm::hmac_sha256)});
    } else if (other != router) {
      keys.peers.put({id_of(other),
                      {identity_of(other),
                       {},
                       {epoch(id_of(router), false)},
                       std::make_shared<trust::RatchetSender>(seed),
                       {std::make_shared<trust::RatchetReceiver>(seed)}}});
    }
  }
  if (options_.identities) {
    keys.identity = identity_of(router);
    keys.authority = kAuthority;
    keys.issued = {epoch(id_of(router), true)};
  } else {
    settings.pair_keys.put({{id_of(0), id_of(kLast)}, filled_key(0x5a)});
  }
  if (options_.policy) {
    settings.policy.emplace();
  }
  snapshot.settings = std::make_shared<dataplane::Settings>(settings);
  snapshot.interfaces = std::make_shared<dataplane::Interfaces>(interfaces);
  snapshot.keys = std::make_shared<dataplane::IssuedKeys>(keys);
  snapshot.own = std::make_shared<dataplane::OwnStatement>(own);
  return snapshot;
}

Line::Line(const Options& options) : options_(options) {
  for (size_t router = 0; router < kRouters; ++router) {
    routers_.push_back(std::make_unique<Router>(log));
    routers_.back()->snapshot = first_snapshot(router);
    start(router, {now.steady - 100s, now.since_1970 - 100s});
  }
  settle();
}

Line::~Line() = default;

void Line::start(size_t router, const Moment& when) {
  Router& own = *routers_[router];
  dataplane::Observers observers{std::ref(options_.random)};
  observers.link_proven = [&own](const policy::OwnLink& link) { own.proven.push_back(link); };
  observers.claim = std::ref(claim);
  observers.want_counting_at_firewall = [&own] { own.snapshot.counts_at_firewall = true; };
  own.snapshot.counts_at_firewall = false;
  own.proven.clear();
  own.plane.emplace(domain(), id_of(router), observers, own, own.log, when.steady);
  own.plane->use(own.snapshot, when);
  own.verifier.emplace(own.plane->node().keyring);
}

void Line::restart(size_t router) {
  start(router, now);
  settle();
}

dataplane::DataPlane& Line::plane(size_t router) {
  return *routers_[router]->plane;
}

void Line::change(size_t router, const std::function<void(Snapshot&)>& edit) {
  Router& own = *routers_[router];
  edit(own.snapshot);
  changed(router, own.plane->use(own.snapshot, now));
  own.verifier.emplace(own.plane->node().keyring);
  settle();
}

void Line::configure(size_t router, const std::function<void(dataplane::Settings&)>& edit) {
  change(router, [&](Snapshot& snapshot) {
    auto settings = std::make_shared<dataplane::Settings>(*snapshot.settings);
    edit(*settings);
    snapshot.settings = settings;
  });
}

void Line::trace(const dataplane::TracePlan& plan, uint32_t sample) {
  configure(0, [&](dataplane::Settings& settings) {
    settings.trace = {{{}, false, sample, plan}};
  });
}

void Line::protect(ioam::AuthProtocol auth, uint8_t options) {
  configure(0, [&](dataplane::Settings& settings) {
    for (const bool ipv4 : {false, true}) {
      settings.protect.push_back(
          {far_hosts(ipv4), {.method = trust::Method::none, .options = options, .auth = auth}});
    }
  });
}

void Line::steer(const std::string& formula, bool best_effort) {
  configure(0, [&](dataplane::Settings& settings) {
    const auto wish = std::make_shared<policy::Policy>(formula);
    for (const bool ipv4 : {false, true}) {
      settings.steer.push_back({far_hosts(ipv4), "wish", wish, best_effort});
    }
  });
}

void Line::require_protection() {
  configure(kLast, [](dataplane::Settings& settings) {
    settings.required = {{far_hosts(false)}, {far_hosts(true)}};
  });
}

// What the announcer and the first router's fetcher do.
void Line::follow_proven_links(size_t router) {
  Router& own = *routers_[router];
  if (own.proven == own.snapshot.own->statement.links) {
    return;
  }
  auto fresh = std::make_shared<dataplane::OwnStatement>(*own.snapshot.own);
  fresh->statement.links = own.proven;
  own.snapshot.own = fresh;
  changed(router, own.plane->use(own.snapshot, now));
  const Ed25519& key = identity_of(router);
  if (router != 0) {
    log += plane(0)
               .steering()
               ->database()
               .accept(id_of(router), key, fresh->statement.sign(key), now.since_1970)
               .value_or("");
  }
}

void Line::settle() {
  for (int round = 0; round < 3; ++round) {
    for (size_t router = 0; router < kRouters; ++router) {
      follow_proven_links(router);
      if (const Snapshot& wanted = routers_[router]->snapshot;
          wanted.counts_at_firewall != plane(router).node().snapshot.counts_at_firewall) {
        changed(router, plane(router).use(wanted, now));
      }
      plane(router).advance(now);
      flush(router);
    }
    drain();
  }
}

void Line::run_for(Duration duration) {
  for (const Time end = now.steady + duration; now.steady < end;) {
    const Duration step = std::min<Duration>(end - now.steady, 50ms);
    now = {now.steady + step, now.since_1970 + step};
    settle();
  }
}

void Line::route(size_t router, Bytes packet) {
  const auto to = domain().router_at(net::parse_ip(packet)->destination);
  const size_t target = to ? to->bytes.back() - size_t{1} : kRouters;
  if (!to) {
    wire.push_back({"back", std::move(packet)});
  } else if (target < kRouters && target != router) {
    flights_.push_back({router, next_router(router, target), std::move(packet)});
  }
}

void Line::transmit(size_t router) {
  dataplane::Outbox& outbox = plane(router).outbox();
  for (size_t index = 0; index < outbox.size(); ++index) {
    dataplane::Transmission& out = outbox[index];
    const dataplane::Transmission::Envelope& envelope = out.envelope;
    const bool delivery = envelope.purpose == dataplane::Transmission::Purpose::delivery;
    out.error = !delivery && out.bytes.size() > options_.mtu ? EMSGSIZE : fail(router, out);
    if (out.error != 0) {
      continue;
    }
    if (delivery) {
      ++deliveries;
      for (Bytes& segment : segments_of(out.bytes, envelope.segment_size)) {
        delivered.push_back({std::move(segment), envelope.via->ifindex, envelope.mark});
      }
    } else if (envelope.via) {
      flights_.push_back({router, envelope.via->ifindex - size_t{1}, out.bytes});
    } else {
      route(router, out.bytes);
    }
  }
}

void Line::flush(size_t router) {
  Router& own = *routers_[router];
  own.verifier->verify(own.evidence);
  for (ioam::Evidence& evidence : std::exchange(own.evidence, {})) {
    own.plane->traces().conclude(evidence.record, now.steady);
  }
  while (!own.plane->outbox().empty()) {
    transmit(router);
    own.plane->settle(now);
  }
}

// An action that has failed open comes back as a pass.
std::vector<Action> Line::process(size_t router, std::span<const Input> inputs) {
  const auto decided = plane(router).process(inputs, now);
  std::vector<Action> actions(decided.begin(), decided.end());
  transmit(router);
  for (Action& action : actions) {
    if (plane(router).outbox().passes(action)) {
      action.kind = Action::Kind::pass;
    }
  }
  plane(router).settle(now);
  flush(router);
  return actions;
}

// The kernel decapsulates what the daemon lets pass.
void Line::take_in(size_t router, uint32_t ifindex, ByteView packet) {
  const Input input{Role::egress, packet, ifindex};
  const Action action = process(router, {&input, 1}).front();
  const ioam::Packet outer(packet);
  if (action.kind == Action::Kind::pass && ioam::parse_counted_probe(outer) &&
      firewall(router, packet)) {
    const Input admitted{Role::admitted, packet, ifindex};
    process(router, {&admitted, 1});
  }
  const auto inner = net::parse_ip(outer.payload);
  if (action.kind != Action::Kind::pass || outer.routing.empty() || !inner) {
    return;
  }
  if (inner->destination == locator_of(router)) {
    take_in(router, ifindex, outer.payload);
  } else {
    delivered.push_back({{outer.payload.begin(), outer.payload.end()}, ifindex, action.mark});
  }
}

void Line::write_entry(size_t router, size_t from, Bytes& bytes) const {
  const ioam::Packet packet(bytes);
  const ioam::Option* option = packet.find(ioam::kPreallocatedTrace, kNamespace);
  if (const auto trace = option != nullptr ? ioam::parse_trace(option->data) : std::nullopt;
      trace && !trace->overflow()) {
    Bytes entry;
    write_node(entry,
               ioam::NodeData{packet.hop_limit - 1, trust::derived_node_id(id_of(router)),
                              interface_to(from), router + 2, now.since_1970 / 1s, 0},
               trace->type);
    add_entry(std::span(bytes).subspan(packet.offset_of(option->data), option->data.size()), *trace,
              entry);
  }
}

void Line::arrive(Flight flight) {
  auto& [from, router, bytes] = flight;
  wire.push_back({fmt::format("{}>{}", from + 1, router + 1), bytes});
  if (!meddle(router, bytes) || !ioam::parse_packet(bytes) || !net::parse_ip(bytes)) {
    return;
  }
  const ioam::Packet packet(bytes);
  const uint32_t in = interface_to(from);
  const bool ours = domain().router_at(packet.destination) == id_of(router);
  if (ours && packet.destination != locator_of(router)) {
    const Input input{Role::segment, bytes, in};
    process(router, {&input, 1});
    return;
  }
  write_entry(router, from, bytes);
  if (ours) {
    return take_in(router, in, bytes);
  }
  if (router != 1 || packet.hop_limit <= 1) {
    return;
  }
  net::ipv6::kHopLimit.write(bytes, packet.hop_limit - 1U);
  const auto passes = [&, out = interface_to(kLast - from)](Role role) {
    const Input input{role, flight.bytes, in, out};
    return process(flight.to, {&input, 1}).front().kind == Action::Kind::pass;
  };
  const bool counts_early = plane(router).node().snapshot.counts_at_firewall;
  if (net::ipv6::kNextHeader.read(bytes) != net::kHopByHop ||
      ((!counts_early || passes(Role::forwarding)) && firewall(router, bytes) &&
       passes(Role::transit))) {
    flights_.push_back({router, kLast - from, bytes});
  }
}

void Line::drain() {
  while (!flights_.empty()) {
    Flight flight = std::move(flights_.front());
    flights_.pop_front();
    arrive(std::move(flight));
  }
}

void Line::inject(size_t router, size_t from, Bytes packet) {
  flights_.push_back({from, router, std::move(packet)});
  drain();
}

Input Line::from_lan(Role role, ByteView packet, size_t segment_size) {
  return {role, packet, kLan, interface_to(1), 0, segment_size};
}

std::vector<Action> Line::send(std::span<const Input> inputs, size_t router) {
  std::vector<Action> actions = process(router, inputs);
  for (size_t index = 0; index < inputs.size(); ++index) {
    const Input& input = inputs[index];
    if (actions[index].kind == Action::Kind::pass && input.role <= Role::ingress) {
      for (Bytes& segment : segments_of(input.bytes, input.segment_size)) {
        delivered.push_back({.bytes = std::move(segment), .bare = true});
      }
    }
  }
  drain();
  return actions;
}

Action Line::send(Role role, ByteView packet, size_t segment_size) {
  const Input input = from_lan(role, packet, segment_size);
  return send({&input, 1}).front();
}

uint64_t Line::verdicts(ioam::Verdict verdict) {
  return plane(kLast).traces().verdicts()[static_cast<size_t>(verdict)];
}

std::vector<Bytes> Line::delivered_bytes() const {
  std::vector<Bytes> all;
  all.reserve(delivered.size());
  for (const Delivered& each : delivered) {
    all.push_back(each.bytes);
  }
  return all;
}

std::vector<Bytes> Line::encapsulated_on(std::string_view where) const {
  std::vector<Bytes> found;
  for (const Seen& seen : wire) {
    if (seen.where != where) {
      continue;
    }
    const ioam::Packet packet(seen.bytes);
    const auto control = encapsulated_control(packet, packet.destination);
    if (control ? control->type == ioam::ControlType::companion
                : packet.protocol != net::kControlProtocol && !packet.payload.empty()) {
      found.push_back(seen.bytes);
    }
  }
  return found;
}

}  // namespace shinar::sim
