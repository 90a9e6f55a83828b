// The data plane's set-up, and how it follows the configuration, the links and the routes.
#include "babeld/datapath/data_plane.h"

#include "base/error.h"
#include "base/time_slice.h"
#include "crypto/random.h"

namespace shinar {
namespace {

constexpr Duration kCheckInterval = 1s;
constexpr size_t kMaxCollisionsLogged = 8;   // for one router
constexpr uint32_t kFirstMark = 0x1a280000;  // 6696 in the upper half

bool overlap(const std::optional<Prefix>& first, const Prefix& second) {
  return !first || first->contains(second) || second.contains(*first);
}

// A route selects on the destination alone, and sees the packet before any earlier rule has.
bool suits_a_route(const std::vector<conf::TraceRule>& rules, size_t index) {
  const conf::TraceRule& rule = rules[index];
  const auto& destination = rule.selector.destination.within;
  return rule.plan.method == trust::Method::none && rule.plan.options == dataplane::kWithTrace &&
         destination &&
         rule.selector == FilterRule{.family = Family::ipv6, .destination = {destination}} &&
         std::none_of(rules.begin(), rules.begin() + static_cast<ptrdiff_t>(index),
                      [&](const conf::TraceRule& earlier) {
                        return overlap(earlier.selector.destination.within, *destination);
                      });
}

// A ratchet takes all that a signature does, and that takes all that issued keys do.
trust::Method method_to_probe(const conf::IoamSettings& settings, const trust::Keyring& keyring) {
  using trust::Method;
  for (const Method method : {Method::ratchet, Method::signature}) {
    if (std::ranges::count(settings.rules, method,
                           [](const auto& rule) { return rule.plan.method; }) > 0) {
      return method;
    }
  }
  return keyring.identity && !keyring.signs_with_fixed_key() ? Method::chained_mac : Method::none;
}

bool same_key_tables(const conf::IoamSettings& one, const conf::IoamSettings& other) {
  return one.node_ids.equals(other.node_ids) && one.revoked.equals(other.revoked) &&
         one.keys.same_keys(other.keys) && one.pair_keys.same_keys(other.pair_keys);
}

}  // namespace

DataPlane::DataPlane(const DaemonParts& daemon, const kernel::RawSocket& raw,
                     kernel::EnforcementRuleset& guard, const conf::IoamSettings& settings)
    : daemon_(daemon),
      raw_(raw),
      guard_(guard),
      settings_(settings),
      locators_(*settings.domain, daemon.router.node().id),
      environment_{[this](ByteView packet) { return send(packet); }, system_random_number},
      keyring_(locators_),
      signer_(keyring_, settings_.node, environment_),
      ingress_(keyring_, signer_, settings_.node, environment_),
      egress_(keyring_, settings_.node, environment_, monotonic_now()),
      kernel_state_(daemon.state, daemon.log),
      header_changes_(kernel_state_, raw, daemon.log),
      exports_(keyring_, settings_.node),
      protection_({daemon.router.node(), daemon.log, settings_, keyring_, environment_, ingress_,
                   exports_, kernel_state_, header_changes_, guard, raw},
                  monotonic_now()),
      handler_(std::bind_front(&DataPlane::handle_batch, this)),
      queue_watcher_(daemon.loop, queue_.descriptor(), [this] { serve_queue(); }),
      verifier_watcher_(daemon.loop, verifier_.descriptor(), [this] { collect_verdicts(); }),
      locator_routes_(daemon.router.node(), keyring_, kernel_state_.members()) {
  if (settings.identity) {
    keys_.emplace(daemon.loop, daemon.log, keyring_, *settings.identity,
                  [this](const RouterId& router, bool restarted) {
                    ingress_.keys_changed(router, restarted, monotonic_now());
                    protection_.keys_changed(router, monotonic_now());
                    if (policy_) {
                      policy_->keys_changed();
                    }
                  });
  }
  ingress_.observer = [this](ByteView packet, const ioam::InterfaceIds& interfaces,
                             const Moment& now) {
    if (exports_.on()) {
      exports_.at_an_end(ioam::Packet(packet), interfaces, false, now);
    }
  };
  configure_keys(true, monotonic_now());  // packets may come as soon as a queue is bound
  prepare(settings);
  configure(settings, monotonic_now());
  header_changes_.send_trial(locators_.locator);
  serve_queue();
  serve_queue();  // for its second coming
  unfollowed_.merge(daemon_.router.node().table.slots());
  follow_routes(monotonic_now());
}

DataPlane::~DataPlane() {
  trace_listener = nullptr;  // its owner may be gone
  exports_.observer = nullptr;
  kernel_state_.stop_queueing();
  serve_queue();
}

void DataPlane::leave_in_place() {
  kernel_state_.leave_in_place();
}

bool DataPlane::can_take(const conf::IoamSettings& settings) const {
  const auto service = [](const conf::IoamSettings& of) {
    return of.identity ? std::pair(of.identity->identity.get(), of.identity->port)
                       : std::pair<const trust::Identity*, uint16_t>();
  };
  return settings.domain == settings_.domain && settings.queue == settings_.queue &&
         service(settings) == service(settings_);
}

void DataPlane::prepare(const conf::IoamSettings& settings) {
  for (size_t offset = 0; offset <= settings.rules.size(); ++offset) {
    queue_.bind(settings.queue_at(offset), true, handler_);
  }
  for (size_t offset = 0; offset < 2 * settings.protect.size(); ++offset) {
    queue_.bind(settings.queue_at(conf::kGuardQueuesAt + offset), false, handler_);
  }
  for (size_t offset = conf::kSteerQueuesAt;
       offset <= conf::kSegmentQueueAt && settings.policy.in_use(); ++offset) {
    queue_.bind(settings.queue_at(offset), false, handler_);
  }
}

void DataPlane::configure_policy() {
  if (!settings_.policy.in_use()) {
    policy_.reset();
    return;
  }
  if (!policy_) {
    policy_.emplace(PolicyParts{daemon_.router, keys_->parts(), settings_, environment_,
                                protection_, kernel_state_, header_changes_, raw_});
    unfollowed_.merge(daemon_.router.node().table.slots());
  }
  policy_->configure();
}

PolicyPlane& DataPlane::policy() {
  if (!policy_) {
    throw Error("there is no attribute, policy or announce statement");
  }
  return *policy_;
}

void DataPlane::configure_keys(bool tables_changed, Time now) {
  const SharedTable<RouterId> revoked_before = std::exchange(keyring_.revoked, settings_.revoked);
  if (tables_changed) {
    locators_.configure(settings_.node_ids, settings_.keys.entries());
    keyring_.pair_keys = settings_.pair_keys.entries();
    keyring_.note_change();
  }
  if (keys_) {
    keys_->configure(*settings_.identity);
    keys_->follow_revocations(revoked_before);
  }
  update_verifier();  // so that the old configuration holds its keys last, and frees them in steps
  ingress_.set_key_probe_method(method_to_probe(settings_, keyring_), now);
  protection_.configure(now);
}

void DataPlane::update_verifier() {
  if (std::exchange(keys_of_verifier_, keyring_.changes()) != keyring_.changes()) {
    verifier_.use(std::make_shared<ioam::Verifier>(keyring_));
  }
}

void DataPlane::configure(const conf::IoamSettings& as_written, Time now) {
  conf::IoamSettings settings = with_kernel_names(as_written, daemon_.interfaces);
  for (size_t rule = 0; rule < settings_.rules.size() && settings.rules != settings_.rules;
       ++rule) {
    kernel_state_.set_encapsulation(static_cast<uint32_t>(kFirstMark + rule), std::nullopt);
  }
  const bool tables_changed = !same_key_tables(settings, settings_);
  settings_ = std::move(settings);
  configure_keys(tables_changed, now);
  configure_policy();
  exports_.configure(settings_.exports);
  report_collisions(locators_.self);
  kernel_state_.set_node(locators_, settings_.node);
  // The kernel's format has no signature, so it is no use to a router that requires one.
  const bool plain = settings_.kernel_encapsulation && keyring_.empty();
  decapsulates_plain_ = kernel_state_.set_tunnel_device(plain) && plain;
  // A packet that a route has encapsulated would pass the guard.
  const bool wants_kernel =
      settings_.kernel_encapsulation && settings_.protect.empty() &&
      settings_.policy.steer.empty() &&
      std::ranges::count(settings_.rules, trust::Method::none,
                         [](const conf::TraceRule& rule) { return rule.plan.method; }) > 0;
  const kernel::Encapsulation trial{kFirstMark - 1,
                                    Prefix::host(locators_.locator),
                                    0,
                                    kernel::kLoopback,
                                    locators_.locator,
                                    locators_.locator,
                                    0,
                                    ioam::kNodeIdField,
                                    4};
  kernel_can_wrap_ =
      wants_kernel && (kernel_can_wrap_ || kernel_state_.set_encapsulation(trial.mark, trial));
  kernel_state_.set_encapsulation(trial.mark, std::nullopt);
  members_stale_ = true;
  if (largest_mtu_ == 0 || daemon_.interfaces.settled()) {
    follow_interfaces(now);
  } else {
    interfaces_followed_.reset();  // they are many, and advance() follows them once they settle
    steer();
  }
}

void DataPlane::follow_interfaces(Time now) {
  const auto& interfaces = daemon_.router.node().links.interfaces();
  interfaces_followed_ = daemon_.interfaces.revision();
  KernelState::Members members;
  std::map<uint32_t, std::string> owners;
  largest_mtu_ = 0;
  interface_collisions_ = 0;
  for (const Interface* interface : interfaces) {
    const conf::InterfaceOptions& options = daemon_.interfaces.options(*interface);
    if (!interface->link || options.ioam == false) {
      continue;
    }
    const uint32_t id = options.ioam_id.value_or(interface->link->ifindex % UINT16_MAX);
    members[interface->link->ifindex] = {
        daemon_.interfaces.kernel_name(interface->name), id,
        std::clamp<size_t>(interface->link->mtu, 1280, kernel::PacketQueue::kMaxPacketSize)};
    largest_mtu_ = std::max(largest_mtu_, interface->link->mtu);
    if (const auto [owner, fresh] = owners.try_emplace(id, interface->name); !fresh) {
      ++interface_collisions_;
      daemon_.log.write(Level::warning, interface->name,
                        "IOAM id {} is also that of {}; give one another with ioam-id", id,
                        owner->second);
    }
  }
  largest_mtu_ = std::clamp<size_t>(largest_mtu_, 1280, kernel::PacketQueue::kMaxPacketSize);
  if (std::exchange(members_stale_, false) || members != kernel_state_.members()) {
    kernel_state_.set_members(std::move(members));
    locator_routes_.follow_members();
  }
  ingress_.set_largest_mtu(settings_.rules.empty() && settings_.protect.empty() ? 0 : largest_mtu_,
                           now);
  steer();
}

void DataPlane::steer() {
  kernel::SteeringPlan plan{locators_.domain.prefix,
                            locators_.locator,
                            {},
                            settings_.queue,
                            keyring_.signs() || exports_.on(),
                            net::kHeartbeatProtocol,
                            dataplane::kLowestHopLimit};
  for (const auto& [ifindex, member] : kernel_state_.members()) {
    plan.interfaces.push_back(ifindex);
  }
  for (const conf::TraceRule& rule : settings_.rules) {
    const size_t index = plan.samplers.size();
    const size_t overhead = rule.plan.overhead(settings_.node, keyring_.signs_with_fixed_key());
    plan.samplers.push_back(
        {selector_for(rule.selector), rule.sample, static_cast<uint32_t>(largest_mtu_ - overhead)});
    if (kernel_can_wrap_ && suits_a_route(settings_.rules, index)) {
      plan.samplers.back().mark = static_cast<uint32_t>(kFirstMark + index);
    }
  }
  if (policy_) {
    plan.segment_queue = settings_.queue_at(conf::kSegmentQueueAt);
  }
  // Asking in a rule turns tracking on, so that is done only where it is on already.
  plan.spares_new_connections =
      tracks_connections_ && !plan.samplers.empty() && !queue_.sees_connections();
  guard_.tell_new_connections(tracks_connections_ && !queue_.sees_connections());
  if (plan != plan_) {
    kernel_state_.steer(plan);
    serve_queue();  // by the plan that queued them
    plan_ = std::move(plan);
    next_beat_ = {};
  }
}

// An encapsulation route works before NAT and regardless of the packet's size, so it is used only
// where there is no connection tracking and the whole path takes the largest packet.
std::optional<kernel::Encapsulation> DataPlane::encapsulation_for(size_t rule) const {
  const kernel::Sampler& sampler = plan_.samplers[rule];
  const Node& node = daemon_.router.node();
  const auto [slot, route] = RouteLookup(node.table, *sampler.destination, Address());
  const auto tunnel =
      route != nullptr ? ingress_.tunnels().find(route->router_id) : ingress_.tunnels().end();
  if (tracks_connections_ || tunnel == ingress_.tunnels().end() ||
      !tunnel->second.decapsulates_plain || tunnel->second.mtu < largest_mtu_ ||
      node.table.installed[node.table[slot].installed].table != kMainTable) {
    return std::nullopt;
  }
  const dataplane::TracePlan& plan = settings_.rules[rule].plan;
  return kernel::Encapsulation{sampler.mark,
                               *sampler.destination,
                               node.table[slot].prefix.length(),
                               node.next_hop(*route).ifindex,
                               locators_.locator,
                               locators_.domain.locator(route->router_id),
                               locators_.domain.namespace_id,
                               plan.fields,
                               plan.area(settings_.node)};
}

void DataPlane::follow_encapsulations() {
  wrapping_in_kernel_ = 0;
  for (size_t rule = 0; rule < plan_.samplers.size(); ++rule) {
    const uint32_t mark = plan_.samplers[rule].mark;
    const auto wanted = mark != 0 ? encapsulation_for(rule) : std::nullopt;
    wrapping_in_kernel_ +=
        kernel_state_.set_encapsulation(static_cast<uint32_t>(kFirstMark + rule), wanted) ? 1 : 0;
  }
}

void DataPlane::report_collisions(const RouterId& router) {
  for (const RouterId& other : locators_.namesakes(router, kMaxCollisionsLogged)) {
    if (other != router) {
      daemon_.log.write(Level::warning, "ioam",
                        "routers {} and {} both have node id {}; give one another with ioam-node",
                        router.text(), other.text(), locators_.node_id(router));
    }
  }
}

void DataPlane::set_reachable(const RouterId& router, bool reachable, Time now) {
  locators_.set_reachable(router, reachable);
  ingress_.route_changed(router, now);
  protection_.keys_changed(router, now);
  if (keys_) {
    keys_->reconsider(router);
  }
}

void DataPlane::follow_locator(Slot slot, Time now) {
  const auto [lost, reached] = locator_routes_.follow(slot);
  if (lost) {
    set_reachable(*lost, false, now);
  }
  if (reached) {
    set_reachable(*reached, true, now);
    report_collisions(*reached);
  }
  if (const Slot ignored = locator_routes_.take_ignored(); ignored != kNoSlot) {
    unfollowed_.insert(ignored);
  }
}

// Our own rule drops the heartbeat. If it gets through, somebody has flushed the rules.
void DataPlane::beat(Time now) {
  next_beat_ = now + kernel::Steering::kHeartbeatInterval;
  Bytes packet;
  net::write_ipv6_header(packet, {locators_.locator, locators_.locator, 1}, net::kHeartbeatProtocol,
                         0);
  if (raw_.send(packet) == 0 || kernel_state_.rules_altered()) {
    daemon_.log.write(Level::warning, "ioam",
                      "the nftables rules were removed or changed; adding them again");
    kernel_state_.steer(plan_);
    raw_.send(packet);
  }
  header_changes_.send_trial(locators_.locator);  // the locator may have had no route at first
  if (next_check_ <= now) {
    next_check_ = now + kCheckInterval;
    connections_.open();
    tracks_connections_ = connections_.any();
    steer();
    header_changes_.reconcile();
    kernel_state_.reconcile(locators_, settings_.node);
  }
}

void DataPlane::follow_routes(Time now) {
  constexpr size_t kRoutesPerReading = 16;  // of the clock
  const TimeSlice slice;
  for (size_t count = 1; !unfollowed_.empty(); ++count) {
    const Slot slot = unfollowed_.pop();
    follow_locator(slot, now);
    if (policy_) {
      policy_->follow(slot);
    }
    if (count % kRoutesPerReading == 0 && slice.spent()) {
      return;
    }
  }
}

Time DataPlane::advance(const SlotSet& changed, Time now) {
  unfollowed_.merge(changed);
  follow_routes(now);
  try {
    if (interfaces_followed_ != daemon_.interfaces.revision() && daemon_.interfaces.settled()) {
      follow_interfaces(now);
    }
    if (next_beat_ <= now) {
      beat(now);
    }
  } catch (const Error& error) {
    daemon_.log.write(Level::error, "ioam", "{}", error.what());
  }
  if (coalescing_.deadline() <= now) {
    serve_queue();
  }
  ingress_.advance(now);
  egress_.advance(now);
  if (kernel_can_wrap_ || wrapping_in_kernel_ > 0) {
    follow_encapsulations();
  }
  const Time keys = keys_ ? keys_->advance(now) : kNever;
  update_verifier();
  const Time paths = policy_ ? policy_->advance(present_moment()) : kNever;
  return std::min({next_beat_, keys, paths, protection_.advance(present_moment()),
                   ingress_.deadline(), egress_.deadline(), verifier_.submit(now),
                   coalescing_.deadline(), kernel_state_.advance(now),
                   unfollowed_.empty() ? kNever : now});
}

}  // namespace shinar
