#pragma once

#include "babeld/datapath/enforcement.h"
#include "babeld/datapath/forwarding_follower.h"
#include "babeld/datapath/ioam6_routes.h"
#include "babeld/datapath/locator_routes.h"
#include "babeld/datapath/mesh_service.h"
#include "babeld/datapath/name_binding.h"
#include "babeld/datapath/policy_service.h"
#include "babeld/keys/key_service.h"

namespace shinar {

// This router as a member of one domain, on Babel's thread. It keeps the kernel's state and the
// data plane's snapshot in line with the configuration, the links, the routes and the keys.
class DomainMember {
 public:
  // Throws if the kernel cannot do it.
  DomainMember(DatapathHost& host, const PacketSockets& sockets, Enforcement& enforcement,
               Feeds& feeds, const conf::IoamSettings& settings);
  ~DomainMember();
  DomainMember(const DomainMember&) = delete;
  DomainMember& operator=(const DomainMember&) = delete;

  // Whether `settings` can be taken on without starting afresh.
  bool can_take(const conf::IoamSettings& settings) const;
  // All or nothing: if the kernel refuses a part, or the last step throws, the old settings stand.
  // That step is null if the rules that fail closed stay as they are.
  void configure(const conf::IoamSettings& as_written,
                 const std::function<void()>& change_enforcement);
  void note_links_changed() { links_stale_ = true; }
  // After the daemon has taken on its interfaces' options.
  void note_options_changed() { interfaces_followed_.reset(); }
  Time advance(const SlotSet& changed, Time now);

  const conf::IoamSettings& settings() const { return settings_; }
  const trust::Keyring& keyring() const { return keyring_; }
  KernelState& kernel_state() { return kernel_state_; }
  DataPlaneThread& thread() { return *thread_; }
  // Null if there is no identity, or if the router takes no part in policy routing.
  const KeyService* key_service() const { return keys_ ? &*keys_ : nullptr; }
  KeyService* key_service() { return keys_ ? &*keys_ : nullptr; }
  const PolicyService* policy_service() const { return policy_ ? &*policy_ : nullptr; }
  MeshService* mesh_service() { return mesh_ ? &*mesh_ : nullptr; }
  bool kernel_encapsulates() const { return ioam6_routes_.in_use(); }
  // Empty if the eBPF program is in use.
  std::string why_no_ebpf() const {
    return settings_.ebpf ? sockets_.why_no_program : "it is turned off";
  }
  size_t collisions() const { return locators_.collisions() + interface_collisions_; }
  const NameBinding& name_binding() const { return binding_; }
  size_t locators_ignored() const { return locator_routes_.ignored(); }

 private:
  void count_at_firewall_on_demand();
  void prepare_kernel(const conf::IoamSettings& settings);
  kernel::Logs logs_for(const conf::IoamSettings& settings) const;
  kernel::IoamPlan plan_for(const conf::IoamSettings& settings) const;
  void install(kernel::IoamPlan plan);
  void refresh_rules();
  void commit(conf::IoamSettings settings);
  void probe_kernel();
  void follow_members();
  void follow_names();
  void follow_links();
  void follow_routes();
  void set_reachable(const RouterId& router, const std::optional<NextHop>& next_hop);
  void report_collisions(const RouterId& router);
  void inspect_kernel(Time now);
  void publish();

  DatapathHost& host_;
  const PacketSockets& sockets_;
  Enforcement& enforcement_;
  conf::IoamSettings settings_;
  NameBinding binding_;
  uint64_t names_followed_ = 0;  // their revision
  trust::LocatorTable locators_;
  trust::Keyring keyring_;
  std::optional<KeyService> keys_;
  std::optional<MeshService> mesh_;
  Queues queues_;
  KernelState kernel_state_;
  Ioam6Routes ioam6_routes_;
  LocatorRoutes locator_routes_;
  ForwardingFollower forwarding_;
  Mailbox demands_;  // from the data plane's thread, which it outlives
  std::optional<DataPlaneThread> thread_;
  std::optional<PolicyService> policy_;

  dataplane::Snapshot snapshot_;
  dataplane::Interfaces interfaces_;
  bool snapshot_stale_ = true;
  bool interfaces_stale_ = true;
  uint64_t locator_revision_ = 0;
  SlotSet unfollowed_;  // destinations whose changes are yet to be looked at
  bool follows_forwarding_ = false;
  kernel::IoamPlan plan_;
  bool rules_stale_ = false;
  // It stays on, since removing a hook has the kernel drop every packet that is queued.
  bool counts_at_firewall_ = false;
  size_t largest_mtu_ = net::kIpv6MinimumMtu;
  std::optional<uint64_t> interfaces_followed_;  // their revision
  bool links_stale_ = true;
  size_t interface_collisions_ = 0;
  std::optional<bool> kernel_has_ah_;
  Time next_inspection_{};
  Time next_reconciliation_{};
};

}  // namespace shinar
