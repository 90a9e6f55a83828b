#pragma once

#include "babeld/datapath/kernel_state.h"
#include "kernel/offload/xfrm.h"
#include "protect/association.h"

namespace shinar {

// Hands AH associations to the kernel, if it has AH and a tunnel device to decapsulate with.
class KernelAh {
 public:
  KernelAh(const trust::LocatorTable& locators, KernelState& kernel_state)
      : locators_(locators), kernel_state_(kernel_state) {}

  // Associations that the kernel has stay there until they end.
  void allow(bool allowed) { allowed_ = allowed; }
  // Finds out on the first call.
  bool usable();
  bool in_use() const { return allowed_ && works_ == true; }
  void follow(protect::Association& association, bool present);

  // An IKE daemon may flush all states. Their counters are gone, so they cannot be put back.
  bool lost(const protect::Association& association);
  kernel::Xfrm::Counts counts(const protect::Association& association);
  // Of the inbound ones that have ended.
  const kernel::Xfrm::Counts& past_counts() const { return past_; }

 private:
  kernel::Xfrm::State state_of(const protect::Association& association) const;
  bool probe();

  const trust::LocatorTable& locators_;
  KernelState& kernel_state_;
  bool allowed_ = true;
  std::optional<bool> works_;
  kernel::Xfrm::Counts past_;
};

}  // namespace shinar
