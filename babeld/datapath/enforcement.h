#pragma once

#include "base/log.h"
#include "kernel/netfilter/connection_count.h"
#include "kernel/netfilter/enforcement_ruleset.h"

namespace shinar {

// Keeps the rules that fail closed in the kernel, whether the data plane runs or not.
class Enforcement {
 public:
  explicit Enforcement(Log& log) : log_(log), tracks_connections_(connections_.any()) {}

  // Throws if the kernel refuses, and then nothing has changed.
  void install(kernel::EnforcementPlan plan);
  const kernel::EnforcementPlan& plan() const { return rules_.plan(); }
  bool differs_from(kernel::EnforcementPlan other) const {
    other.tracks_connections = plan().tracks_connections;
    return other != plan();
  }
  bool left_behind() { return rules_.exists(); }
  void set_devices(kernel::DeviceRuleset::Devices devices);
  // Puts back what others have removed, and says what they have set up to get past it.
  Time advance(Time now);

  // Whether the devices have their rules.
  bool guards_devices() const { return device_error_ == 0; }
  // Whether a stateful firewall or NAT is at work, and these rules know it.
  bool tracks_connections() const { return tracks_connections_; }
  uint64_t refused() { return rules_.refused() + device_rules_.refused(); }
  std::set<kernel::AddressPair> lately_refused() {
    std::set<kernel::AddressPair> pairs = rules_.lately_refused();
    pairs.merge(device_rules_.lately_refused());
    return pairs;
  }
  uint64_t stopped() { return device_rules_.stopped(); }

 private:
  void install_device_rules();
  void follow_conntrack();
  void watch_for_offloading();

  Log& log_;
  kernel::ConnectionCount connections_;
  bool tracks_connections_;
  kernel::EnforcementRuleset rules_;
  kernel::DeviceRuleset device_rules_;
  kernel::DeviceRuleset::Devices devices_;
  int device_error_ = 0;
  bool flowtable_seen_ = false;
  Time next_inspection_{};
  Time next_survey_{};
};

}  // namespace shinar
