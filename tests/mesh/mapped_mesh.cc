#include "tests/mesh/mapped_mesh.h"

#include "babeld/mesh/describe.h"

namespace shinar::sim {
namespace {

constexpr int kRadioTries = 4;
constexpr int kMaxHops = 64;
constexpr Duration kStartOfTime = 1'800'000'000s;

const trust::Domain& mapped_domain() {
  static const trust::Domain kDomain{*Prefix::parse("fd77:1:2::/48")};
  return kDomain;
}

RouteKey locator_of(size_t router) {
  return {Prefix(mapped_domain().locator(Mesh::id_of(router)), trust::Domain::kLocatorLength)};
}

size_t number_of(const RouterId& router) {
  return router.number() & UINT16_MAX;
}

// Each pair of routers has a key of its own for each issuer.
trust::EpochKeys endless_epoch(const RouterId& self, bool issuer) {
  const auto derive = [=](const RouterId& other, trust::KeyUse /*use*/) {
    Secret<16> key{};
    store(std::span(key).first(8), (issuer ? self : other).number());
    store(std::span(key).last(8), (issuer ? other : self).number());
    return key;
  };
  return {7, {}, 24h, Time(), kNever, kNever, derive};
}

}  // namespace

MappedMesh::Member::Member(const Node& node, const RouterId& id)
    : locators(mapped_domain(), id), routes(node, keyring) {}

MappedMesh::MappedMesh(size_t size, uint32_t seed) : routers(size, seed), members_(size) {
  std::generate_n(std::back_inserter(keys_), size, Ed25519::generate);
  routers.allow_loops = true;
  routers.provide_sensors();
}

void MappedMesh::lay_out(const NetworkMap& map) {
  Medium air{.unicast_tries = kRadioTries, .reports_stations = true};
  std::set<size_t> on_air;
  for (const NetworkMap::Link& link : map.links) {
    Medium wire;
    auto& quality = (link.radio ? air : wire).quality;
    quality[{link.a, link.b}] = link.a_to_b;
    quality[{link.b, link.a}] = link.b_to_a;
    if (link.radio) {
      on_air.insert({link.a, link.b});
    } else {
      routers.connect({link.a, link.b}, {}, wire);
    }
  }
  routers.connect({on_air.begin(), on_air.end()}, wireless(), air);
}

Environment MappedMesh::environment_of(size_t router) {
  return {[this, router](ByteView packet) {
            send(router, packet);
            return true;
          },
          [this] { return std::uniform_int_distribution<uint64_t>()(routers.random()); }};
}

mesh::Channel MappedMesh::channel_of(size_t router) {
  return {member(router).keyring, environment_of(router)};
}

void MappedMesh::start(size_t router) {
  routers.start(router);
  if (!routers.host(router).is_shinar()) {
    return;
  }
  // One prefix for each member halves the time that a large mesh takes.
  routers.withdraw(router, Mesh::prefix_of(router));
  routers.originate(router, locator_of(router));
  Router& core = routers.router(router);
  const RouterId id = Mesh::id_of(router);
  members_[router] = std::make_unique<Member>(core.node(), id);
  Member& started = member(router);
  started.keyring.identity = keys_[router];
  started.keyring.issued = {endless_epoch(id, true)};
  started.locators.names.put(id, fmt::format("r{}", router + 1));
  if (!of_an_earlier_release.contains(router)) {
    started.mapper.emplace(core.node(), core.links(), started.keyring, environment_of(router),
                           routers.now());
  }
}

void MappedMesh::start_all() {
  for (size_t router = 0; router < routers.size(); ++router) {
    start(router);
    // Routers that started together would keep their timers in step.
    run_for(4s / static_cast<int64_t>(routers.size()));
  }
}

void MappedMesh::crash(size_t router) {
  members_[router].reset();
  routers.crash(router);
}

void MappedMesh::configure(size_t router, const mesh::Settings& settings) {
  member(router).mapper->configure(settings);
  member(router).deadline = {};
}

void MappedMesh::meet(Member& member, const RouterId& other) {
  if (!member.keyring.peers.contains(other)) {
    trust::Keyring::Peer& peer = member.keyring.peers.edit(other);
    peer.public_key = keys_[number_of(other)];
    peer.held = {endless_epoch(member.locators.self, false)};
    member.locators.names.put(other, fmt::format("r{}", number_of(other) + 1));
  }
}

void MappedMesh::send(size_t from, ByteView packet) {
  const ioam::Packet parsed = ioam::parse_packet(packet).value();
  const ByteView body = ioam::parse_control(parsed).value().rest;
  const size_t to = number_of(mapped_domain().router_at(parsed.destination).value());
  Datagram datagram{from, to, {body.begin(), body.end()}};
  ++messages;
  bytes += packet.size();
  if (packet.size() > net::kIpv6MinimumMtu || (tap && !tap(datagram))) {
    return;
  }
  const std::optional<Way> way = way_between(from, to);
  if (way && std::bernoulli_distribution(way->delivery)(routers.random())) {
    in_flight_.emplace(routers.now() + way->hops * kTimePerHop, std::move(datagram));
  }
}

std::optional<MappedMesh::Way> MappedMesh::way_between(size_t from, size_t to) {
  Way way;
  for (size_t at = from; at != to; ++way.hops) {
    const auto& routes = routers.host(at).kernel;
    const auto route = routes.find(locator_of(to));
    if (route == routes.end() || route->second.unreachable || way.hops == kMaxHops) {
      return std::nullopt;
    }
    const NextHop& hop = route->second.next_hops.front();
    const size_t link = hop.ifindex - 1;
    const size_t next = Mesh::router_at(*hop.gateway);
    way.delivery *= routers.usable(link) ? routers.medium(link).unicast_delivery(at, next) : 0;
    at = next;
  }
  return way;
}

void MappedMesh::deliver(const Datagram& datagram) {
  if (const auto& to = members_[datagram.to]; to && to->mapper) {
    to->mapper->receive(Mesh::id_of(datagram.from), datagram.body, routers.now());
    to->deadline = {};
  }
}

void MappedMesh::check_reports(Member& member) {
  mesh::Fetcher& fetcher = member.mapper->fetcher();
  if (member.checking && member.checked_at <= routers.now()) {
    fetcher.conclude(*member.checking, member.checking->check(), routers.now());
    member.checking.reset();
    ++signatures_checked;
  }
  if (!member.checking) {
    member.checking = fetcher.take_arrived();
    member.checked_at = member.checking ? routers.now() + kTimePerSignature : kNever;
  }
}

// As in DomainMember::advance and MeshService::advance.
void MappedMesh::turn(size_t router) {
  Member& self = member(router);
  Router& core = routers.router(router);
  const Time now = routers.now();
  if (now < self.deadline && core.node().changed.empty() &&
      core.links().revision() == self.links_revision) {
    return;
  }
  self.links_revision = core.links().revision();
  for (SlotSet changed = core.take_changed(); !changed.empty();) {
    const Slot slot = changed.pop();
    const auto [lost, reached] = self.routes.follow(slot);
    if (lost) {
      self.locators.set_reachable(*lost, false);
      self.mapper->note_route(*lost, kInfinity, now);
    }
    if (reached) {
      self.locators.set_reachable(reached->router, true);
      meet(self, reached->router);
      self.mapper->note_route(reached->router, reached->metric, now);
    }
    self.mapper->follow(slot);
  }
  check_reports(self);
  self.deadline = std::min(self.mapper->advance(now), self.checked_at);
  if (core.next_deadline(now) < now + 2s) {
    routers.wake(router);  // for the probes
  }
}

void MappedMesh::run_for(Duration duration) {
  for (const Time end = routers.now() + duration; routers.now() < end;) {
    const Duration step = routers.now() < last_look_ + 1min ? 5ms : 200ms;
    routers.run_for(std::min(step, end - routers.now()));
    while (!in_flight_.empty() && in_flight_.begin()->first <= routers.now()) {
      deliver(in_flight_.extract(in_flight_.begin()).mapped());
    }
    for (size_t router = 0; router < members_.size(); ++router) {
      if (members_[router] && members_[router]->mapper) {
        turn(router);
      }
    }
  }
}

mesh::Snapshot MappedMesh::snapshot(size_t router) {
  last_look_ = routers.now();
  member(router).deadline = {};
  return member(router).mapper->look({last_look_, kStartOfTime + last_look_.time_since_epoch()});
}

nlohmann::json MappedMesh::look(size_t router) {
  return nlohmann::json::parse(mesh::describe(snapshot(router)));
}

std::optional<Duration> MappedMesh::look_until(
    size_t router, const std::function<bool(const nlohmann::json&)>& done, Duration timeout) {
  for (const Time start = routers.now(); routers.now() - start <= timeout; run_for(200ms)) {
    if (done(look(router))) {
      return routers.now() - start;
    }
  }
  return std::nullopt;
}

std::vector<size_t> MappedMesh::missing_reports(size_t router) {
  std::vector<size_t> missing;
  for (const mesh::Snapshot known = snapshot(router); const auto& [id, member] : known.members) {
    if (!member.lost && !member.report_is_current()) {
      missing.push_back(number_of(id));
    }
  }
  return missing;
}

std::optional<Duration> MappedMesh::look_until_all_have_reported(size_t router, Duration timeout) {
  for (const Time start = routers.now(); routers.now() - start <= timeout; run_for(200ms)) {
    if (missing_reports(router).empty()) {
      return routers.now() - start;
    }
  }
  return std::nullopt;
}

void MappedMesh::keep_looking(size_t router, Duration length) {
  for (const Time end = routers.now() + length; routers.now() < end; run_for(2s)) {
    snapshot(router);
  }
}

}  // namespace shinar::sim
