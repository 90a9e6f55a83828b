#include "babeld/datapath/domain_member.h"

#include "babeld/datapath/plans.h"
#include "base/time_slice.h"

namespace shinar {
namespace {

constexpr Duration kReconciliationInterval = 1s;

bool same_key_tables(const conf::IoamSettings& one, const conf::IoamSettings& other) {
  return one.node_ids.equals(other.node_ids) && one.revoked.equals(other.revoked) &&
         one.keys.same_keys(other.keys) && one.pair_keys.same_keys(other.pair_keys);
}

bool has_keys(const conf::IoamSettings& settings) {
  return settings.identity || !settings.keys.empty();
}

bool wants_kernel_ah(const conf::IoamSettings& settings) {
  return settings.kernel_ah &&
         (!settings.required.empty() || std::ranges::count(settings.protect, ioam::AuthProtocol::ah,
                                                           &conf::ProtectRule::auth) > 0);
}

}  // namespace

DomainMember::DomainMember(DatapathHost& host, const PacketSockets& sockets,
                           Enforcement& enforcement, Feeds& feeds,
                           const conf::IoamSettings& settings)
    : host_(host),
      sockets_(sockets),
      enforcement_(enforcement),
      locators_(*settings.domain, host.router.node().id),
      keyring_(locators_),
      kernel_state_(host),
      ioam6_routes_(host.router.node(), locators_, kernel_state_),
      locator_routes_(host.router.node(), keyring_),
      forwarding_(host.router.node()),
      demands_(host.loop) {
  if (settings.identity) {
    keys_.emplace(host.loop, host.log, keyring_, locators_.names, *settings.identity);
    mesh_.emplace(host, keyring_, sockets.raw);
  }
  const auto link_proven = [this](const policy::OwnLink& link) {
    if (policy_) {
      policy_->note_proven(link);
    }
  };
  const auto stretches_proven = [this](const std::vector<policy::OwnLink>& stretches) {
    if (policy_) {
      policy_->note_proven(stretches);
    }
  };
  const auto mesh_message = [this](const RouterId& from, Bytes body) {
    if (mesh_) {
      mesh_->take(from, std::move(body));
    }
  };
  thread_.emplace(host.loop, locators_, sockets, queues_,
                  DataPlaneThread::Listeners{keyring_.want, link_proven, stretches_proven, feeds,
                                             host.log, mesh_message});
  count_at_firewall_on_demand();
  unfollowed_.merge(host.router.node().table.slots());
  conf::IoamSettings resolved = with_kernel_names(settings, host);
  binding_ = NameBinding::apply(resolved, locators_.names);
  queues_.bind(resolved.queue, selects_by_uid(resolved));
  kernel_state_.set_node(locators_.domain, locators_.self, resolved);
  follow_members();
  install(plan_for(resolved));
  commit(std::move(resolved));
  host.log.set_namer(std::bind_front(&RouterNames::in_log_line, &locators_.names));
}

DomainMember::~DomainMember() {
  host_.log.set_namer(nullptr);
  host_.router.set_names({});
  policy_.reset();
  thread_->stop_heartbeat();
  kernel_state_.table().stop_queueing();
  thread_.reset();
}

void DomainMember::count_at_firewall_on_demand() {
  const auto start_counting = [this] {
    counts_at_firewall_ = true;
    rules_stale_ = true;
  };
  thread_->ask([this, start_counting](DataPlaneThread::Parts& parts) {
    parts.plane->node().observers.want_counting_at_firewall = [this, start_counting] {
      demands_.post(start_counting);
    };
    return nullptr;
  });
}

bool DomainMember::can_take(const conf::IoamSettings& settings) const {
  const auto service = [](const conf::IoamSettings& of) {
    return of.identity ? std::pair(of.identity->identity.get(), of.identity->port)
                       : std::pair<const trust::Identity*, uint16_t>();
  };
  return settings.domain == settings_.domain && service(settings) == service(settings_);
}

kernel::Logs DomainMember::logs_for(const conf::IoamSettings& settings) const {
  const auto logs = [&](kernel::Queue queue) { return queues_.logs(queue, settings.queue); };
  const bool kernel_may_check_ah = kernel_has_ah_.value_or(wants_kernel_ah(settings));
  return {.samples = !settings.rules.empty() && logs(kernel::Queue::sample_bulk),
          .traces = logs(kernel::Queue::telemetry),
          .diverted = logs(kernel::Queue::guarded),
          .ah = logs(kernel::Queue::guarded) && !kernel_may_check_ah};
}

kernel::IoamPlan DomainMember::plan_for(const conf::IoamSettings& settings) const {
  kernel::IoamPlan plan{
      .domain = locators_.domain.prefix,
      .locator = locators_.locator,
      .first_queue = settings.queue,
      .sees_transit =
          settings.identity || settings.keys.contains(locators_.self) || settings.exports,
      .counts_at_firewall = counts_at_firewall_,
      .has_segments = settings.policy.in_use(),
      .tracks_connections = enforcement_.tracks_connections(),
      .lowest_hop_limit = dataplane::kLowestHopLimit,
      .companion = {ioam::Control::kVersion, static_cast<uint8_t>(ioam::ControlType::companion)},
      .samplers = samplers_for(settings),
      .logs = logs_for(settings)};
  for (const auto& [ifindex, member] : interfaces_.members) {
    plan.members.push_back(ifindex);
  }
  return plan;
}

void DomainMember::refresh_rules() {
  kernel::IoamPlan plan = plan_for(settings_);
  ioam6_routes_.mark(plan.samplers, largest_mtu_);
  install(std::move(plan));
}

void DomainMember::install(kernel::IoamPlan plan) {
  if (plan != plan_) {
    kernel_state_.install(plan);
    plan_ = std::move(plan);
    sockets_.raw.send(kernel::IoamTable::heartbeat(locators_.locator));
  }
}

void DomainMember::prepare_kernel(const conf::IoamSettings& settings) {
  kernel_state_.set_node(locators_.domain, locators_.self, settings);
  install(plan_for(settings));
}

void DomainMember::configure(const conf::IoamSettings& as_written,
                             const std::function<void()>& change_enforcement) {
  conf::IoamSettings settings = with_kernel_names(as_written, host_);
  NameBinding binding = NameBinding::apply(settings, locators_.names);
  // The queues that are left over go once what waits in them has been served.
  next_reconciliation_ = monotonic_now() + kReconciliationInterval;
  queues_.bind(settings.queue, selects_by_uid(settings));
  std::promise<void> hold;
  try {
    prepare_kernel(settings);
    if (change_enforcement) {
      // Or it would drop, by the old settings, what the new rules have queued.
      hold = thread_->hold();
      change_enforcement();
    }
  } catch (const Error&) {
    prepare_kernel(settings_);
    throw;
  }
  binding_ = std::move(binding);
  commit(std::move(settings));
}

// In the turn in which a router has shown its name, so before the data plane has its keys.
void DomainMember::follow_names() {
  const conf::IoamSettings& as_written = host_.configuration.ioam;
  if (names_followed_ != locators_.names.revision() && binding_.outdated(locators_.names) &&
      can_take(as_written)) {
    configure(as_written, nullptr);
  }
  names_followed_ = locators_.names.revision();
}

void DomainMember::probe_kernel() {
  dataplane::Capabilities& capabilities = snapshot_.capabilities;
  if (wants_kernel_ah(settings_) && !kernel_has_ah_) {
    kernel::Xfrm* xfrm = kernel_state_.set_up_ah();
    kernel_has_ah_ = xfrm != nullptr;
    if (xfrm != nullptr) {
      thread_->ask([xfrm](DataPlaneThread::Parts& parts) {
        parts.kernel_ah.use(*xfrm);
        return nullptr;
      });
    }
  }
  capabilities.kernel_ah = settings_.kernel_ah && kernel_has_ah_ == true;
  // The kernel's format has no signature, so it is no use to a router that requires one.
  capabilities.tunnel_device =
      kernel_state_.set_tunnel_device(settings_.kernel_encapsulation && !has_keys(settings_));
  capabilities.ioam6_routes = ioam6_routes_.configure(settings_);
  kernel_state_.set_delivery(settings_.identity || !settings_.pair_keys.empty());
}

void DomainMember::commit(conf::IoamSettings settings) {
  const bool keys_changed = !same_key_tables(settings, settings_);
  const SharedTable<RouterId> revoked_before = std::exchange(keyring_.revoked, settings.revoked);
  settings_ = std::move(settings);
  if (keys_changed) {
    locators_.configure(settings_.node_ids, settings_.keys.entries());
    keyring_.pair_keys = settings_.pair_keys.entries();
  }
  if (keys_) {
    keys_->configure(*settings_.identity);
    keys_->follow_revocations(revoked_before);
    mesh_->mapper().configure(settings_.mesh);
  }
  report_collisions(locators_.self);
  probe_kernel();

  const bool had_policy = policy_.has_value();
  if (!settings_.policy.in_use()) {
    policy_.reset();
    snapshot_.own = std::make_shared<dataplane::OwnStatement>();
  } else {
    (policy_ ? *policy_ : policy_.emplace(host_.router, keys_->parts(), settings_.policy, *thread_))
        .configure();
  }
  const bool needs_routes = !settings_.rules.empty() || !settings_.protect.empty() ||
                            !settings_.required.empty() || policy_;
  if ((needs_routes && !follows_forwarding_) || (policy_ && !had_policy)) {
    unfollowed_.merge(host_.router.node().table.slots());
  }
  if (follows_forwarding_ = needs_routes; !needs_routes) {
    forwarding_.clear();
    snapshot_.routes = {};
  }

  auto compiled = std::make_shared<dataplane::Settings>(data_plane_settings(settings_));
  compiled->keys_revision = snapshot_.settings->keys_revision + (keys_changed ? 1 : 0);
  snapshot_.settings = std::move(compiled);
  thread_->ask([exports = settings_.exports](DataPlaneThread::Parts& parts) {
    parts.collector.configure(exports);
    return nullptr;
  });
  interfaces_followed_.reset();
  snapshot_stale_ = true;
  follow_links();
  follow_routes();
  publish();
}

void DomainMember::follow_members() {
  interfaces_followed_ = host_.interfaces_revision();
  dataplane::Interfaces::Members members;
  std::map<uint32_t, std::string> owners;
  InterfaceNames names;
  largest_mtu_ = net::kIpv6MinimumMtu;
  interface_collisions_ = 0;
  for (const Interface* interface : host_.router.node().links.interfaces()) {
    const conf::InterfaceOptions& options = host_.options(*interface);
    if (!interface->link || options.ioam == false) {
      continue;
    }
    const uint32_t id = host_.ioam_id(*interface);
    const size_t mtu =
        std::clamp(interface->link->mtu, net::kIpv6MinimumMtu, dataplane::kMaxPacketSize);
    members[interface->link->ifindex] = {host_.kernel_name(interface->name), id, mtu};
    names.add(id, host_.kernel_name(interface->name));
    largest_mtu_ = std::max(largest_mtu_, mtu);
    if (const auto [owner, fresh] = owners.try_emplace(id, interface->name); !fresh) {
      ++interface_collisions_;
      host_.log.write(Level::warning, interface->name,
                      "IOAM id {} is also that of {}; give one another with ioam-id", id,
                      owner->second);
    }
  }
  if (keys_) {
    keys_->set_interfaces(names);
  }
  locators_.names.put_interfaces(locators_.self, std::move(names));
  queues_.make_room_for(largest_mtu_);
  kernel_state_.set_members(members);
  interfaces_.members = std::move(members);
  interfaces_stale_ = true;
}

void DomainMember::follow_links() {
  links_stale_ = false;
  if (enforcement_.plan().empty()) {
    return;
  }
  interfaces_.local.clear();
  kernel::DeviceRuleset::Devices devices;
  for (const DatapathHost::Link& link : host_.links()) {
    if (link.babel) {
      devices[link.name] = link.ifindex;
    } else if (link.name != kernel::kTunnelDevice) {
      interfaces_.local.push_back(link.ifindex);
    }
  }
  enforcement_.set_devices(std::move(devices));
  interfaces_stale_ = true;
}

void DomainMember::report_collisions(const RouterId& router) {
  for (const RouterId& other : locators_.namesakes(router, kMaxCollisionsLogged)) {
    if (other != router) {
      host_.log.write(Level::warning, "ioam",
                      "routers {} and {} both have node id {}; give one another with ioam-node",
                      router.text(), other.text(), locators_.node_id(router));
    }
  }
}

void DomainMember::set_reachable(const RouterId& router, const std::optional<NextHop>& next_hop) {
  locators_.set_reachable(router, next_hop.has_value());
  if (next_hop) {
    snapshot_.locators.put({router, {*next_hop, ++locator_revision_}});
    report_collisions(router);
  } else {
    snapshot_.locators.erase(router);
  }
  snapshot_stale_ = true;
  ioam6_routes_.forget(router);
  if (keys_) {
    keys_->reconsider(router);
  }
}

void DomainMember::follow_routes() {
  constexpr size_t kRoutesPerReading = 16;  // of the clock
  const TimeSlice slice;
  for (size_t count = 1; !unfollowed_.empty(); ++count) {
    const Slot slot = unfollowed_.pop();
    const LocatorRoutes::Change change = locator_routes_.follow(slot);
    const auto& [lost, reached] = change;
    if (lost) {
      set_reachable(*lost, std::nullopt);
    }
    if (reached) {
      set_reachable(reached->router, reached->next_hop);
    }
    locator_routes_.name_neighbours(slot, locators_.names);
    if (mesh_) {
      mesh_->follow(slot, change);
    }
    if (const Slot ignored = locator_routes_.take_ignored(); ignored != kNoSlot) {
      unfollowed_.insert(ignored);
    }
    if (follows_forwarding_) {
      snapshot_stale_ |= forwarding_.follow(slot, snapshot_.routes);
    }
    if (policy_) {
      policy_->follow(slot);
    }
    if (count % kRoutesPerReading == 0 && slice.spent()) {
      return;
    }
  }
}

void DomainMember::inspect_kernel(Time now) {
  next_inspection_ = now + kernel::IoamTable::kHeartbeatInterval;
  if (kernel_state_.table().altered()) {
    host_.log.write(Level::warning, "ioam",
                    "the nftables rules were removed or changed; adding them again");
    plan_ = {};
    refresh_rules();
  }
  if (next_reconciliation_ <= now) {
    next_reconciliation_ = now + kReconciliationInterval;
    refresh_rules();
    queues_.keep_only(settings_.queue);
    kernel_state_.reconcile(locators_.domain, locators_.self);
  }
}

void DomainMember::publish() {
  dataplane::Capabilities capabilities = snapshot_.capabilities;
  capabilities.xtables_queue = kernel_state_.table().uses_xtables();
  capabilities.packet_log = kernel_state_.table().logs().samples;
  capabilities.diversion = kernel_state_.table().logs().diverted;
  capabilities.output_cache = settings_.output_cache && sockets_.link.works();
  capabilities.ebpf = settings_.ebpf && sockets_.program;
  capabilities.delivery = kernel_state_.delivers();
  capabilities.device_hooks = !enforcement_.plan().empty() && enforcement_.guards_devices();
  const auto update = [this](auto& part, const auto& present) {
    if (part != present) {
      part = present;
      snapshot_stale_ = true;
    }
  };
  update(snapshot_.capabilities, capabilities);
  update(snapshot_.firewall, kernel_state_.table().generation());
  update(snapshot_.tracks_connections,
         plan_.tracks_connections && enforcement_.tracks_connections());
  update(snapshot_.counts_at_firewall, plan_.counts_at_firewall);
  update(snapshot_.decapsulates_plain, capabilities.tunnel_device &&
                                           settings_.kernel_encapsulation && !has_keys(settings_) &&
                                           !enforcement_.tracks_connections());
  if (policy_) {
    update(snapshot_.own, policy_->own());
  }
  if (keys_ && (!snapshot_.keys->identity || snapshot_.keys->revision != keyring_.revision())) {
    update(snapshot_.keys,
           std::make_shared<const dataplane::IssuedKeys>(dataplane::IssuedKeys{
               keyring_.identity, settings_.identity->identity->authority, keyring_.issued,
               keyring_.peers, keyring_.changes(), keyring_.revision()}));
  }
  if (std::exchange(interfaces_stale_, false) && *snapshot_.interfaces != interfaces_) {
    update(snapshot_.interfaces, std::make_shared<const dataplane::Interfaces>(interfaces_));
  }
  if (snapshot_.names.revision() != locators_.names.revision()) {
    snapshot_.names = locators_.names;
    host_.router.set_names(locators_.names);
    snapshot_stale_ = true;
  }
  if (std::exchange(snapshot_stale_, false)) {
    thread_->publish(snapshot_);
  }
}

Time DomainMember::advance(const SlotSet& changed, Time now) {
  unfollowed_.merge(changed);
  follow_routes();
  try {
    follow_names();
    if (const auto revision = host_.interfaces_revision();
        revision && revision != interfaces_followed_) {
      links_stale_ = true;
      follow_members();
      refresh_rules();
    }
    if (std::exchange(rules_stale_, false)) {
      refresh_rules();
    }
    if (next_inspection_ <= now) {
      inspect_kernel(now);
    }
  } catch (const Error& error) {
    host_.log.write(Level::error, "ioam", "{}", error.what());
  }
  if (links_stale_) {
    follow_links();
  }
  ioam6_routes_.advance(plan_, largest_mtu_, *thread_, now);
  const Time deadline = std::min({next_inspection_, keys_ ? keys_->advance(now) : kNever,
                                  mesh_ ? mesh_->advance(now) : kNever,
                                  policy_ ? policy_->advance(present_moment()) : kNever,
                                  kernel_state_.advance(now), unfollowed_.empty() ? kNever : now});
  publish();
  return deadline;
}

}  // namespace shinar
