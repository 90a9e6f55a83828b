#include "babeld/daemon/interface_manager.h"

#include <net/if.h>

#include "base/error.h"
#include "base/heap_sort.h"
#include "base/net/ip.h"
#include "base/time_slice.h"
#include "conf/interface_options.h"

namespace shinar {
namespace {

// A radio that joins another cell loses its carrier for a moment, and should keep its neighbours.
constexpr Duration kCarrierGrace = 2s;
constexpr Duration kJoinRetry = 1s;

std::optional<RouterId> eui64(const kernel::Link* link) {
  const Bytes mac = link != nullptr ? link->hardware_address : Bytes();
  const bool global = mac.size() == 6 && (mac[0] & 3) == 0 && std::ranges::count(mac, 0) < 6;
  if (!global) {
    return std::nullopt;
  }
  return RouterId{
      {static_cast<uint8_t>(mac[0] ^ 2), mac[1], mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]}};
}

// A deprecated address is the last choice: VRRP and the like mark so what several routers share.
// Otherwise the one in use stays, as a new source makes us a stranger to every neighbour.
void choose_addresses(const kernel::Link& link, const std::optional<LinkState>& current,
                      LinkState& state) {
  using Assigned = kernel::Link::Assigned;
  const auto rank = [&](const Assigned* each) {
    const bool in_use = current && current->link_local.front() == each->address;
    return std::tuple(each->deprecated, !in_use, each->optimistic, each->arrival);
  };
  const Assigned* ipv4 = nullptr;
  std::vector<const Assigned*> link_local;
  for (const auto& [key, each] : link.addresses) {
    if (each.address.is_v4()) {
      ipv4 = ipv4 == nullptr || rank(&each) < rank(ipv4) ? &each : ipv4;
    } else if (each.address.is_link_local() && each.usable) {
      link_local.push_back(&each);
    }
  }
  if (ipv4 != nullptr) {
    state.ipv4 = ipv4->address;
  }
  heap_sort(link_local, rank);
  for (const Assigned* each : link_local) {
    state.link_local.push_back(each->address);
  }
}

}  // namespace

std::optional<RouterId> derive_router_id(const conf::Configuration& configuration,
                                         const kernel::Monitor& monitor) {
  for (const conf::InterfaceEntry& entry : configuration.interfaces) {
    if (const auto id = eui64(monitor.find(entry.name))) {
      return id;
    }
  }
  for (const auto& [ifindex, link] : monitor.links()) {
    if (const auto id = eui64(&link)) {
      return id;
    }
  }
  return std::nullopt;
}

// Linux sends nothing without IFF_LOWER_UP, whatever the driver. IFF_RUNNING is less sure: a link
// that a supplicant leaves dormant lacks it and may yet work, so it counts only on request.
bool InterfaceManager::down_for_carrier(Managed& managed, const kernel::Link& link, Time now) {
  managed.carrier_lost = link.has_carrier() ? kNever : std::min(managed.carrier_lost, now);
  if (configuration_.link_detect.has_value()) {
    return *configuration_.link_detect && (!link.has_carrier() || (link.flags & IFF_RUNNING) == 0);
  }
  if (link.has_carrier()) {
    return false;
  }
  if (managed.prepared != link.ifindex || managed.carrier_lost + kCarrierGrace <= now) {
    return true;
  }
  set_timer(managed, managed.carrier_lost + kCarrierGrace);
  return false;
}

// Even with `link-detect false` we must not announce routes that the kernel passes over.
bool InterfaceManager::forwards(const kernel::Link& link) const {
  return link.has_carrier() || (configuration_.link_detect == false &&
                                !monitor_.ignores_linkdown(link.ifindex, Family::ipv4) &&
                                !monitor_.ignores_linkdown(link.ifindex, Family::ipv6));
}

std::optional<LinkState> InterfaceManager::link_state(Managed& managed, const kernel::Link* link,
                                                      Time now) {
  const auto down = [&](LinkFault fault, std::string_view why) {
    set_fault(*managed.interface, fault, why, now);
    return std::nullopt;
  };
  if (link == nullptr) {
    return down(LinkFault::missing, "no such interface");
  }
  if ((link->flags & IFF_UP) == 0) {
    return down(LinkFault::disabled, "administratively down");
  }
  if (down_for_carrier(managed, *link, now)) {
    return down(LinkFault::no_carrier, "no carrier");
  }
  LinkState state{link->ifindex, link->mtu};
  state.names = link->names;
  state.carrier = forwards(*link);
  choose_addresses(*link, managed.interface->link, state);
  if (state.link_local.empty()) {
    // Linux takes IPv6 off a link whose MTU is too small for it (RFC 8200 5).
    return link->mtu < net::kIpv6MinimumMtu
               ? down(LinkFault::small_mtu, "its MTU is below the 1280 bytes that IPv6 needs")
               : down(LinkFault::no_link_local, "no usable link-local address");
  }
  if (managed.prepared != link->ifindex) {
    if (!prepare(managed, *link, now)) {
      set_timer(managed, now + kJoinRetry);
      return std::nullopt;
    }
    monitor_.request_scan(Time());  // an earlier daemon may have left routes on it
  }
  if (state.carrier) {
    set_fault(*managed.interface, LinkFault::none, "", now);
  } else {
    down(LinkFault::no_carrier, "no carrier");
  }
  return state;
}

void InterfaceManager::set_fault(Interface& interface, LinkFault fault, std::string_view why,
                                 Time now) {
  if (interface.trouble == why) {
    return;
  }
  interface.trouble = why;
  interface.fault = fault;
  interface.fault_changed = now;
  if (fault != LinkFault::none) {
    const bool everyday = fault == LinkFault::disabled || fault == LinkFault::no_carrier;
    log_.write(everyday ? Level::info : Level::warning, interface.name, "not in use: {}", why);
  }
}

bool InterfaceManager::prepare(Managed& managed, const kernel::Link& link, Time now) {
  if (const int error = socket_.join(link.ifindex)) {
    set_fault(*managed.interface, LinkFault::no_multicast,
              "cannot join the group: " + error_text(error), now);
    return false;
  }
  managed.prepared = link.ifindex;
  managed.prepared_as = link.name;
  managed.wireless = kernel::is_wireless(link.name, link.ifindex);
  if (!configuration_.skip_kernel_setup) {
    sysctls_.set(kernel::rp_filter_of(link.name), "0");
  }
  return true;
}

void InterfaceManager::prepare_again(Time now) {
  for (auto& [name, managed] : managed_) {
    managed.preparation_invalid = true;
  }
  update_all(now);
}

void InterfaceManager::unprepare(Managed& managed) {
  const uint32_t ifindex = std::exchange(managed.prepared, 0);
  if (ifindex == 0) {
    return;
  }
  socket_.leave(ifindex);
  const std::string filter = kernel::rp_filter_of(managed.prepared_as);
  if (const kernel::Link* link = monitor_.find(ifindex)) {
    sysctls_.rename(filter, kernel::rp_filter_of(link->name));
    sysctls_.restore(kernel::rp_filter_of(link->name));
  } else {
    sysctls_.forget(filter);
  }
}

void InterfaceManager::bring_in_line(Managed& managed, const kernel::Link* link, Time now) {
  Interface& interface = *managed.interface;
  const bool invalidated = std::exchange(managed.preparation_invalid, false);
  if (link == nullptr || link->ifindex != managed.prepared) {
    unprepare(managed);
  } else if (invalidated || link->name != managed.prepared_as) {
    sysctls_.rename(kernel::rp_filter_of(managed.prepared_as), kernel::rp_filter_of(link->name));
    managed.prepared_as = link->name;
    socket_.leave(link->ifindex);
    if (!prepare(managed, *link, now)) {
      unprepare(managed);
    }
    ++revision_;
  }
  auto state = link_state(managed, link, now);
  if (!state) {
    unprepare(managed);
  }
  conf::InterfaceOptions options =
      link != nullptr ? statements_.options(*link)
                      : statements_.options({.name = interface.name, .names = {interface.name}});
  if (state != interface.link || options.ioam != managed.options.ioam ||
      options.ioam_id != managed.options.ioam_id) {
    ++revision_;
  }
  InterfaceSettings settings = conf::resolve_options(configuration_, options, managed.wireless);
  settings.v4_via_v6 = options.v4_via_v6.value_or(v4_via_v6_.sends_icmp);
  settings.accept_v4_via_v6 = v4_via_v6_.installs;
  interface.key_names.clear();
  for (size_t index = 0; options.keys && index < options.keys->size(); ++index) {
    interface.key_names.append(index > 0 ? "' or '" : "'").append((*options.keys)[index]);
  }
  interface.key_names.push_back('\'');
  managed.options = std::move(options);
  links_.configure(interface, std::move(settings), now);
  // Routes that an earlier daemon left on such a link are still in the kernel.
  links_.set_without_carrier(interface,
                             !state && link != nullptr && !link->has_carrier() ? link->ifindex : 0);
  links_.set_link(interface, std::move(state), now);
}

void InterfaceManager::set_timer(Managed& managed, Time when) {
  timers_.erase({std::exchange(managed.timer, when), managed.interface->name});
  if (when != kNever) {
    timers_.emplace(when, managed.interface->name);
  }
}

void InterfaceManager::remove(const std::string& name, Time now) {
  const auto found = managed_.find(name);
  set_timer(found->second, kNever);
  unprepare(found->second);
  links_.remove_interface(*found->second.interface, now);
  managed_.erase(found);
  ++revision_;
}

// A running interface keeps its name, so that a statement with another does not restart it.
std::string InterfaceManager::name_for(const kernel::Link& link) const {
  for (const std::string& name : link.names) {
    const auto found = managed_.find(name);
    if (found != managed_.end() && found->second.prepared == link.ifindex) {
      return name;
    }
  }
  const std::vector<std::string> configured = statements_.names_of(link);
  return configured.empty() ? link.name : configured.front();
}

void InterfaceManager::update(const std::string& name, Time now) {
  const kernel::Link* link = monitor_.find(name);
  if (link == nullptr) {
    update_one(name, nullptr, now);
    return;
  }
  const std::string chosen = name_for(*link);
  for (const std::string& other : link->names) {
    if (other != chosen && managed_.contains(other)) {
      remove(other, now);
    }
  }
  update_one(chosen, link, now);
}

void InterfaceManager::update_one(const std::string& name, const kernel::Link* link, Time now) {
  const bool wanted =
      !closed_ && (link != nullptr ? statements_.covers(*link) : statements_.names(name));
  if (const auto found = managed_.find(name); found != managed_.end()) {
    Interface& interface = *found->second.interface;
    if (wanted ? interface.leaving : !interface.link || link == nullptr) {
      remove(name, now);
    } else if (!wanted && !interface.leaving) {
      links_.leave(interface, now);
      set_timer(found->second, now + configuration_.shutdown_delay);
    }
  }
  if (!wanted) {
    return;
  }
  if (!managed_.contains(name)) {
    if (managed_.size() >= limits::kInterfaces) {
      log_.write(Level::error, name, "not used: there are already {} interfaces", managed_.size());
      return;
    }
    Interface& added = links_.add_interface(name);
    added.fault_changed = now;
    managed_[name].interface = &added;
    ++revision_;
  }
  bring_in_line(managed_[name], link, now);
}

// In the order of the configuration, which is that of the reports.
void InterfaceManager::list_all() {
  for (const conf::InterfaceEntry& entry : configuration_.interfaces) {
    if (!entry.is_pattern()) {
      pending_.push_back(entry.name);
    }
  }
  for (const auto& [ifindex, link] : monitor_.links()) {
    if (!statements_.names(link.name)) {
      pending_.push_back(link.name);
    }
  }
  for (const auto& [name, managed] : managed_) {
    if (!statements_.names(name) && monitor_.find(name) == nullptr) {
      pending_.push_back(name);
    }
  }
}

void InterfaceManager::update_all(Time now) {
  statements_.index();
  // A pass that began afresh at each change might never reach the last interfaces.
  if (pending_.empty()) {
    list_all();
  } else {
    list_again_ = true;
  }
  advance(now);
}

void InterfaceManager::close(Time now) {
  closed_ = true;
  update_all(now);
}

Time InterfaceManager::deadline() const {
  if (!pending_.empty()) {
    return {};
  }
  return timers_.empty() ? kNever : timers_.begin()->first;
}

void InterfaceManager::advance(Time now) {
  if (deadline() > now) {
    return;
  }
  const TimeSlice slice;
  do {
    if (!pending_.empty()) {
      update(pending_.front(), now);
      pending_.pop_front();
      if (pending_.empty() && std::exchange(list_again_, false)) {
        list_all();
      }
      continue;
    }
    const std::string name = timers_.begin()->second;
    Managed& managed = managed_.at(name);
    set_timer(managed, kNever);
    if (managed.interface->leaving) {
      remove(name, now);
    } else {
      update(name, now);
    }
  } while (deadline() <= now && !slice.spent());
}

std::string InterfaceManager::kernel_name(const std::string& name) const {
  const kernel::Link* link = monitor_.find(name);
  return link != nullptr ? link->name : name;
}

std::vector<std::string> InterfaceManager::configured_names(const std::string& name) const {
  const kernel::Link* link = monitor_.find(name);
  return link != nullptr ? statements_.names_of(*link) : std::vector<std::string>();
}

std::string InterfaceManager::trouble(const std::string& name) const {
  const auto found = managed_.find(name);
  return found == managed_.end() ? "" : found->second.interface->trouble;
}

}  // namespace shinar
