#pragma once

#include "babeld/daemon/daemon_parts.h"
#include "babeld/datapath/locator_routes.h"
#include "babeld/datapath/policy_plane.h"
#include "babeld/datapath/poll_coalescing.h"
#include "babeld/datapath/protection.h"
#include "babeld/datapath/verifier_thread.h"
#include "babeld/keys/key_service.h"
#include "dataplane/trace_receiver.h"
#include "dataplane/tunnels.h"
#include "ioam/verify/trace_result.h"
#include "kernel/netfilter/connection_count.h"
#include "kernel/netfilter/packet_queue.h"
#include "kernel/packet/raw_socket.h"
#include "kernel/route/route_query.h"

namespace shinar {

// The running IOAM data plane of one domain: it connects the kernel's queues to the ingress, the
// signer and the egress, and keeps them in line with the routes and the configuration.
class DataPlane {
 public:
  using TraceListener = std::function<void(uint64_t nonce, const ioam::TraceResult&)>;

  // Throws if the kernel cannot do it.
  DataPlane(const DaemonParts& daemon, const kernel::RawSocket& raw,
            kernel::EnforcementRuleset& guard, const conf::IoamSettings& settings);
  ~DataPlane();
  DataPlane(const DataPlane&) = delete;
  DataPlane& operator=(const DataPlane&) = delete;

  // Whether `settings` can be taken on without starting afresh.
  bool can_take(const conf::IoamSettings& settings) const;
  // Does the part of configure() that can fail for want of a resource.
  void prepare(const conf::IoamSettings& settings);
  void configure(const conf::IoamSettings& as_written, Time now);
  void invalidate_locator() { kernel_state_.invalidate_locator(); }
  Time advance(const SlotSet& changed, Time now);
  void leave_in_place();
  // So that a report includes the packets that have only just arrived.
  void catch_up();

  // Sends one traced probe towards the egress for `address`, and returns that router.
  RouterId request_trace(const Address& address, uint64_t nonce);
  TraceListener trace_listener;

  const conf::IoamSettings& settings() const { return settings_; }
  const trust::LocatorTable& locators() const { return locators_; }
  dataplane::TraceReceiver& egress() { return egress_; }
  Exports& exports() { return exports_; }
  Protection& protection() { return protection_; }
  bool has_policy() const { return policy_.has_value(); }
  // Throws if the router takes no part.
  PolicyPlane& policy();
  JsonObject verdicts() const;
  JsonListing report() const;
  JsonListing steering_report(Time now);
  // Null if there is no identity.
  const KeyService* key_service() const { return keys_ ? &*keys_ : nullptr; }

 private:
  struct Counts {
    uint64_t traced = 0;
    std::array<uint64_t, dataplane::kSkipReasonNames.size()> untraced{};
    std::array<uint64_t, static_cast<size_t>(ioam::Signing::replayed) + 1> signing{};
    uint64_t ioam_off = 0;
    uint64_t refused = 0;
  };

  // data_plane.cc
  void configure_keys(bool tables_changed, Time now);
  void configure_policy();
  void update_verifier();
  void follow_interfaces(Time now);
  void set_reachable(const RouterId& router, bool reachable, Time now);
  void follow_routes(Time now);
  void follow_locator(Slot slot, Time now);
  void steer();
  void beat(Time now);
  void follow_encapsulations();
  std::optional<kernel::Encapsulation> encapsulation_for(size_t rule) const;
  void report_collisions(const RouterId& router);

  // packets.cc
  bool send(ByteView packet);
  void serve_queue();
  void collect_verdicts();
  void handle_batch(std::span<kernel::QueuedPacket> packets);
  void handle(kernel::QueuedPacket& packet);
  bool untold_connections(bool rule_tells);
  std::optional<dataplane::SkipReason> encapsulate(const kernel::QueuedPacket& packet,
                                                   const conf::TraceRule& rule);
  void forward(kernel::QueuedPacket& packet);
  kernel::Fate deliver(kernel::QueuedPacket& queued);
  kernel::Fate take_encapsulated(const ioam::Packet& packet, const RouterId& from, uint32_t ifindex,
                                 ioam::AuthProtocol auth);
  void take_control(const RouterId& from, const ioam::Control& control);
  void take_icmp_error(ByteView message);
  bool ioam_was_on(uint32_t ifindex);

  DaemonParts daemon_;
  const kernel::RawSocket& raw_;
  kernel::EnforcementRuleset& guard_;
  conf::IoamSettings settings_;
  trust::LocatorTable locators_;
  Environment environment_;
  trust::Keyring keyring_;
  ioam::Signer signer_;
  dataplane::Tunnels ingress_;
  dataplane::TraceReceiver egress_;
  std::optional<KeyService> keys_;
  kernel::ConnectionCount connections_;
  kernel::RouteQuery routes_;
  kernel::PacketQueue queue_;
  PollCoalescing coalescing_;
  KernelState kernel_state_;
  HeaderChanges header_changes_;
  Exports exports_;
  Protection protection_;
  std::optional<PolicyPlane> policy_;
  VerifierThread verifier_;
  kernel::PacketQueue::Handler handler_;
  IoWatcher queue_watcher_;
  IoWatcher verifier_watcher_;

  SlotSet unfollowed_;  // destinations whose changes are yet to be looked at
  LocatorRoutes locator_routes_;
  kernel::SteeringPlan plan_;
  size_t largest_mtu_ = 0;
  std::optional<uint64_t> interfaces_followed_;  // their revision
  size_t interface_collisions_ = 0;
  bool members_stale_ = true;
  bool kernel_can_wrap_ = false;
  size_t wrapping_in_kernel_ = 0;
  bool decapsulates_plain_ = false;
  bool tracks_connections_ = false;

  Time next_beat_{};
  Time next_check_{};
  uint64_t keys_of_verifier_ = 0;
  Moment batch_time_;
  std::vector<std::pair<uint32_t, bool>> batch_switches_;
  Counts counts_;
};

}  // namespace shinar
