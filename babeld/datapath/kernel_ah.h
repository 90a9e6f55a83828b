#pragma once

#include "dataplane/associations.h"
#include "kernel/offload/xfrm.h"

namespace shinar {

// Hands AH associations to the kernel. It belongs to the data plane's thread.
class KernelAh {
 public:
  // Once the kernel is known to have AH. The socket is used by nobody else from then on.
  void use(kernel::Xfrm& xfrm) { xfrm_ = &xfrm; }
  // An association that the kernel has stays there until it ends.
  void follow(const dataplane::Node& node, protect::Association& association, bool present);
  // An IKE daemon may flush all states. Their counters are gone, so they cannot be put back.
  void end_lost(const dataplane::Node& node, dataplane::Associations& associations, Time now);

  kernel::Xfrm::Counts counts(const dataplane::Node& node, const protect::Association& association);
  // Of the inbound ones that have ended.
  const kernel::Xfrm::Counts& past_counts() const { return past_; }
  // The highest that have been reported. An association that ends during a report is missed by
  // it, but counters must never go back.
  kernel::Xfrm::Counts reported;

 private:
  kernel::Xfrm* xfrm_ = nullptr;
  kernel::Xfrm::Counts past_;
  size_t checked_ = 0;  // in the round that is under way
};

}  // namespace shinar
