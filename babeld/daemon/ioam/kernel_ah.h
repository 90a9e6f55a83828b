#pragma once

#include "babeld/daemon/ioam/plumbing.h"
#include "ioam/protect/association.h"
#include "kernel/ioam/xfrm.h"

namespace shinar {

// Hands AH associations to the kernel, if it has AH and a tunnel device to unwrap with.
class KernelAh {
 public:
  KernelAh(const ioam::Directory& directory, Plumbing& plumbing)
      : directory_(directory), plumbing_(plumbing) {}

  // Associations that the kernel has stay there until they end.
  void allow(bool allowed) { allowed_ = allowed; }
  // Finds out on the first call.
  bool usable();
  bool in_use() const { return allowed_ && works_ == true; }
  void follow(ioam::Association& association, bool present);

  // An IKE daemon may flush all states. Their counters are gone, so they cannot be put back.
  bool lost(const ioam::Association& association);
  kernel::Xfrm::Counts counts(const ioam::Association& association);
  // Of the inbound ones that have ended.
  const kernel::Xfrm::Counts& past_counts() const { return past_; }

 private:
  kernel::Xfrm::State state_of(const ioam::Association& association) const;
  bool probe();

  const ioam::Directory& directory_;
  Plumbing& plumbing_;
  bool allowed_ = true;
  std::optional<bool> works_;
  kernel::Xfrm::Counts past_;
};

}  // namespace shinar
