#pragma once

#include "dataplane/node.h"
#include "ioam/wire/loss_messages.h"

namespace shinar::dataplane {

// Finds out whether traffic under a `protect` rule arrives, by sealing a probe as that rule would.
// Counted probes carry no AH or SPAO, and so get through in spite of a wrong clock or key.
class ProtectionCheck {
 public:
  // An egress that does not count probes, as in the first release, would log this one as malformed.
  ProtectionCheck(const ProtectRule& rule, const RouterId& egress, uint64_t run,
                  bool egress_counts);

  // Not while the protector has a batch open.
  void advance(Node& node, Protector& protector, const Moment& now);
  void take_report(const ioam::ProtectionReport& report, bool authentic);
  // kNever once it has ended.
  Time deadline() const { return deadline_; }
  JsonObject describe() const;

 private:
  TracePlan plan_;
  KeyChoice key_;
  RouterId egress_;
  uint64_t run_;
  int attempts_ = 0;
  Time deadline_;
  std::optional<Unsent> unsent_;  // of the latest attempt
  std::optional<ioam::ProtectionReport> report_;
  bool authentic_ = false;
};

}  // namespace shinar::dataplane
