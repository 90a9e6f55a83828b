#include "babeld/datapath/kernel_state.h"

#include "base/clock.h"
#include "base/error.h"
#include "base/text.h"
#include "kernel/offload/wide_node_id.h"

namespace shinar {
namespace {

constexpr std::string_view kJournalHeader = "shinar-ioam 1";
constexpr std::string_view kInterfaceSysctls = "ipv6/conf/";
constexpr std::array kSettingsOfAMember{"ioam6_id", "ioam6_id_wide", "ioam6_enabled",
                                        "seg6_enabled"};
constexpr unsigned kLocatorLength = trust::Domain::kLocatorLength;

std::string sysctl_of(std::string_view interface, std::string_view setting) {
  return fmt::format("{}{}/{}", kInterfaceSysctls, interface, setting);
}

void require(int error, std::string_view what) {
  if (error != 0 && error != EEXIST) {
    throw Error("cannot set up {}: {}", what, error_text(error));
  }
}

}  // namespace

KernelState::KernelState(DatapathHost& host) : host_(host), log_(host.log), sysctls_(host.log) {
  read_journal();
}

KernelState::~KernelState() {
  if (keep_) {
    if (sysctls_journalled_ != sysctls_.revision()) {
      write_journal();
    }
    return;
  }
  for (const auto& [mark, encapsulation] : encapsulations_) {
    tunnelling_.remove(mark, encapsulation.destination);
  }
  if (tunnel_device_) {
    tunnelling_.remove_tunnel_device();
  }
  set_delivery(false);
  sysctls_.restore_all();
  remove_node();
  if (locator_) {
    tunnelling_.remove_locator(*locator_, kLocatorLength);
  }
  table_.remove();  // last, so that the edge stays closed while the kernel still decapsulates
  host_.store_journal("");
}

void KernelState::read_journal() {
  const std::string text = host_.read_journal();
  const auto lines = split(text, '\n');
  if (lines.empty() || lines.front() != kJournalHeader) {
    return;
  }
  for (const std::string_view line : lines) {
    auto words = split(line, ' ');
    words.resize(3);
    const auto number = static_cast<uint32_t>(parse_unsigned(words[1]).value_or(0));
    if (words[0] == "namespace") {
      namespace_id_ = number;
    } else if (words[0] == "schema") {
      schema_ = number;
    } else if (words[0] == "locator") {
      locator_ = Address::parse(words[1]);
    } else if (const auto segment = Address::parse(words[1]); segment && words[0] == "segment") {
      tunnelling_.remove_segment(*segment);
    } else if (words[0] == "xfrm") {
      xfrm();
    } else if (words[0] == "filters") {
      filters_.remove_filters();
    } else if (words[0] == "qdisc") {
      owns_qdisc_ = true;
    } else if (words[0] == "unwrapper") {
      tunnel_device_ = true;
    } else if (const auto prefix = Prefix::parse(words[2]); words[0] == "encapsulation" && prefix) {
      tunnelling_.remove(number, *prefix);
    } else if (words[0] == "sysctl" && words[1].starts_with("ipv6/") &&
               words[1].find("/../") == std::string_view::npos) {
      sysctls_.inherit(std::string(words[1]), std::string(words[2]));
    }
  }
}

void KernelState::write_journal() {
  sysctls_journalled_ = sysctls_.revision();
  std::string text = fmt::format("{}\n", kJournalHeader);
  text += namespace_id_ ? fmt::format("namespace {}\n", *namespace_id_) : "";
  text += schema_ ? fmt::format("schema {}\n", *schema_) : "";
  text += locator_ ? fmt::format("locator {}\n", locator_->text()) : "";
  text += tunnel_device_ ? "unwrapper\n" : "";
  text += owns_qdisc_ ? "qdisc\n" : "";
  text += has_filters_ ? "filters\n" : "";
  text += xfrm_ ? "xfrm\n" : "";
  for (const auto& [mark, encapsulation] : encapsulations_) {
    text += fmt::format("encapsulation {} {}\n", mark, encapsulation.destination.text());
  }
  for (const auto& [name, original] : sysctls_.originals()) {
    text += fmt::format("sysctl {} {}\n", name, original);
  }
  host_.store_journal(text);
}

void KernelState::remove_node() {
  if (schema_) {
    ioam6_.remove_schema(*schema_);
  }
  if (namespace_id_) {
    ioam6_.remove_namespace(*namespace_id_);
  }
}

void KernelState::reconcile(const trust::Domain& domain, const RouterId& self) {
  const uint16_t id = domain.namespace_id;
  const ioam::NodeSettings& node = *node_;
  const int error = ioam6_.add_namespace(id, node.namespace_data, self.number());
  require(error, "the IOAM namespace");
  if (error == 0 && node.schema) {
    require(ioam6_.add_schema(id, *node.schema, node.snapshot), "the IOAM schema");
  }
  // Asking takes the kernel's one lock for links, which a driver may hold for longer than a
  // heartbeat.
  if (locator_invalid_) {
    require(tunnelling_.add_locator(*locator_, kLocatorLength), "the locator");
    locator_invalid_ = false;
  }
  if (tunnel_device_held_ && if_nametoindex(kernel::kTunnelDevice) == 0) {
    tunnel_device_held_ = false;
    hold_tunnel_device();
  }
  sysctls_.check(kernel::rp_filter_of(kernel::kTunnelDevice));
  if (const uint64_t strays = has_filters_ ? table_.take_strays() : 0) {
    strays_ += strays;
    log_.write(Level::warning, "protection",
               "decapsulated packets are lost: our tc filters on lo are gone, or another comes "
               "first; adding them again");
    add_filters();
  }
}

// No verdict depends on the wide node id, so the data plane runs whether the kernel takes it or
// not.
void KernelState::set_wide_node_id(uint64_t id) {
  const std::string shown = kernel::read_sysctl(kernel::kWideNodeIdSysctl).value_or("");
  if (const auto value = kernel::wide_node_id_value(id, shown)) {
    sysctls_.set(kernel::kWideNodeIdSysctl, *value);
  } else if (!std::exchange(told_of_wide_node_id_, true)) {
    log_.write(Level::info, "ioam",
               "this kernel cannot take a wide node id, so its entries leave node-id-wide empty");
  }
}

// The kernel cannot change a namespace or a schema in place. Ours may be there with no journal,
// and then the namespace has our router-id as its wide data.
void KernelState::claim_node(uint16_t namespace_id, const RouterId& self,
                             const ioam::NodeSettings& node) {
  const auto existing = ioam6_.find_namespace(namespace_id);
  if (existing && namespace_id_ != namespace_id && existing->wide_data != self.number()) {
    throw Error(
        "the kernel already has an IOAM namespace {}; remove it, or give ioam-domain another",
        namespace_id);
  }
  if (node.schema && node.schema != schema_ && !(existing && existing->schema == node.schema) &&
      ioam6_.has_schema(*node.schema)) {
    throw Error(
        "the kernel already has an IOAM schema {}; remove it, or give ioam-snapshot another",
        *node.schema);
  }
  remove_node();
  namespace_id_ = namespace_id;
  schema_ = node.schema;
  remove_node();
  node_ = node;
}

void KernelState::set_node(const trust::Domain& domain, const RouterId& self,
                           const conf::IoamSettings& settings) {
  if (node_ != settings.node) {
    claim_node(domain.namespace_id, self, settings.node);
  }
  const Address locator = domain.locator(self);
  if (locator_ && locator_ != locator) {
    set_tunnel_device(false);
    tunnelling_.remove_locator(*locator_, kLocatorLength);
  }
  locator_invalid_ |= std::exchange(locator_, locator) != locator;
  sysctls_.check_all();
  set_wide_node_id(trust::wide_node_id(self));
  const bool set =
      sysctls_.set("ipv6/ioam6_id", std::to_string(trust::node_id_of(self, settings.node_ids))) &&
      sysctls_.set(sysctl_of("all", "seg6_enabled"), "1");
  write_journal();
  if (!set) {
    throw Error("cannot set the sysctls for IOAM; the log says which");
  }
  reconcile(domain, self);
}

void KernelState::install(const kernel::IoamPlan& plan) {
  require(table_.install(plan), "the nftables rules");
}

void KernelState::release_inherited(const Members& members) {
  std::set<std::string_view> names{"all"};
  for (const auto& [ifindex, member] : members) {
    names.insert(member.name);
  }
  for (const auto& [name, original] : sysctls_.originals()) {
    const auto parts = split(name, '/');
    if (name.starts_with(kInterfaceSysctls) && parts.size() > 2 && !names.contains(parts[2])) {
      sysctls_.restore_later(name);
    }
  }
}

void KernelState::set_members(Members members) {
  if (std::exchange(inherited_, false)) {
    release_inherited(members);
  }
  for (const auto& [ifindex, old] : members_) {
    const auto kept = members.find(ifindex);
    if (kept == members.end() && has_filters_) {
      filters_.remove_filter(ifindex);
    }
    for (const std::string_view setting : kSettingsOfAMember) {
      if (kept == members.end()) {
        sysctls_.restore_later(sysctl_of(old.name, setting));
      } else if (kept->second.name != old.name) {
        sysctls_.rename(sysctl_of(old.name, setting), sysctl_of(kept->second.name, setting));
      }
    }
  }
  for (const auto& [ifindex, wanted] : members) {
    if (const auto known = members_.find(ifindex);
        known == members_.end() || known->second != wanted) {
      unprepared_.insert(ifindex);
    }
  }
  members_ = std::move(members);
  advance(monotonic_now());
}

void KernelState::prepare_some_members() {
  constexpr size_t kMembersPerTurn = 256;
  for (size_t count = 0; count < kMembersPerTurn && !unprepared_.empty(); ++count) {
    const auto member = members_.find(unprepared_.extract(unprepared_.begin()).value());
    if (member == members_.end()) {
      continue;
    }
    const auto& [ifindex, wanted] = *member;
    if (delivers()) {
      const int error = filters_.add_filter(ifindex);
      note_delivery_error(error == ENODEV ? 0 : error);
    }
    for (const std::string_view setting : kSettingsOfAMember) {
      sysctls_.set_later(sysctl_of(wanted.name, setting),
                         setting.ends_with("enabled") ? "1" : std::to_string(*wanted.id));
    }
  }
}

Time KernelState::advance(Time now) {
  prepare_some_members();
  sysctls_.advance(now);
  if (!unprepared_.empty()) {
    return now;
  }
  // Once for a whole run of slices, as the journal grows with the number of interfaces.
  if (sysctls_.deadline() > now && sysctls_journalled_ != sysctls_.revision()) {
    write_journal();
  }
  return sysctls_.deadline();
}

void KernelState::leave_a_journal(DatapathHost& host) {
  host.open_journal();
  if (host.read_journal().empty()) {
    host.store_journal(fmt::format("{}\n", kJournalHeader));
  }
}

kernel::Xfrm* KernelState::xfrm() try {
  return xfrm_ ? &*xfrm_ : &xfrm_.emplace();
} catch (const Error&) {
  return nullptr;
}

kernel::Xfrm* KernelState::set_up_ah() {
  const kernel::Xfrm::State trial{*locator_, *locator_, UINT32_MAX};
  if (xfrm() == nullptr || xfrm_->add(trial, Bytes(32), protect::Association::kWindow) != 0) {
    return nullptr;
  }
  xfrm_->remove(trial);
  return hold_tunnel_device() ? xfrm() : nullptr;
}

bool KernelState::hold_tunnel_device() {
  // One that an earlier daemon has left may take IPv6 only.
  set_tunnel_device(false);
  tunnel_device_held_ = set_tunnel_device(true);
  // It has no address and no route, so any filter would refuse its IPv4.
  const std::string filter = kernel::rp_filter_of(kernel::kTunnelDevice);
  sysctls_.forget(filter);
  if (tunnel_device_held_) {
    sysctls_.set(filter, "0");
  }
  write_journal();
  return tunnel_device_held_;
}

bool KernelState::set_tunnel_device(bool wanted) {
  if (wanted != tunnel_device_ && !tunnel_device_held_) {
    const int error =
        wanted ? tunnelling_.add_tunnel_device(*locator_) : tunnelling_.remove_tunnel_device();
    tunnel_device_ = wanted && (error == 0 || error == EEXIST);
    write_journal();
  }
  return tunnel_device_;
}

void KernelState::note_delivery_error(int error) {
  if (error != 0 && std::exchange(delivery_error_, error) == 0) {
    log_.write(Level::warning, "protection",
               "cannot add a tc filter to lo: {}; protected and steered packets cannot end here "
               "unless the kernel has sch_ingress, cls_u32 and act_mirred",
               error_text(error));
  }
}

void KernelState::add_filters() {
  const int error = filters_.add_qdisc();
  owns_qdisc_ |= error == 0;
  has_filters_ = true;
  delivery_error_ = 0;
  write_journal();
  filters_.remove_filters();  // they may be there with no journal
  note_delivery_error(error == 0 || error == EEXIST ? filters_.add_table() : error);
  for (const auto& [ifindex, member] : members_) {
    unprepared_.insert(ifindex);
  }
  prepare_some_members();
}

void KernelState::set_delivery(bool wanted) {
  if (wanted && !delivers()) {
    add_filters();
  }
  if (!wanted && std::exchange(has_filters_, false)) {
    filters_.remove_filters();
  }
  if (!wanted && std::exchange(owns_qdisc_, false)) {
    filters_.remove_qdisc();
  }
}

bool KernelState::set_encapsulation(uint32_t mark,
                                    const std::optional<kernel::Encapsulation>& wanted) {
  const auto installed = encapsulations_.find(mark);
  if (installed == encapsulations_.end() ? !wanted : installed->second == wanted) {
    return wanted.has_value();
  }
  if (installed != encapsulations_.end()) {
    tunnelling_.remove(mark, installed->second.destination);
    encapsulations_.erase(installed);
  }
  if (wanted) {
    tunnelling_.remove(mark, wanted->destination);
    if (tunnelling_.add(*wanted) == 0) {
      encapsulations_[mark] = *wanted;
    } else {
      tunnelling_.remove(mark, wanted->destination);
    }
  }
  write_journal();
  return encapsulations_.contains(mark);
}

}  // namespace shinar
