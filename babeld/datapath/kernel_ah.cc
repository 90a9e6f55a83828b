#include "babeld/datapath/kernel_ah.h"

#include "base/time_slice.h"

namespace shinar {
namespace {

kernel::Xfrm::State state_of(const dataplane::Node& node, const protect::Association& association) {
  const protect::Channel& channel = association.channel;
  const trust::Domain& domain = node.locators.domain;
  return {domain.locator(channel.from), domain.locator(channel.to), association.spi,
          channel.from == node.locators.self};
}

}  // namespace

void KernelAh::follow(const dataplane::Node& node, protect::Association& association,
                      bool present) {
  const kernel::Xfrm::State state = state_of(node, association);
  if (present) {
    association.in_kernel =
        association.channel.auth == ioam::AuthProtocol::ah &&
        node.snapshot.capabilities.kernel_ah &&
        xfrm_->add(state, association.secret, protect::Association::kWindow) == 0;
  } else if (association.in_kernel) {
    if (!state.outbound) {
      past_ += counts(node, association);
    }
    xfrm_->remove(state);
  }
}

// Each takes a request to the kernel, so one call goes on where the last one ran out of time.
void KernelAh::end_lost(const dataplane::Node& node, dataplane::Associations& associations,
                        Time now) {
  const TimeSlice slice;
  size_t position = 0;
  bool out_of_time = false;
  const auto end_if_lost = [&](protect::Association& each) {
    if (!each.in_kernel || out_of_time || position++ < checked_) {
      return;
    }
    if (!xfrm_->still_has(state_of(node, each))) {
      associations.end(each, now);
    }
    out_of_time = slice.spent();
  };
  associations.inbound.for_each(end_if_lost);
  associations.outbound.for_each(end_if_lost);
  checked_ = out_of_time ? position : 0;
}

kernel::Xfrm::Counts KernelAh::counts(const dataplane::Node& node,
                                      const protect::Association& association) {
  return association.in_kernel
             ? xfrm_->counts(state_of(node, association)).value_or(kernel::Xfrm::Counts())
             : kernel::Xfrm::Counts();
}

}  // namespace shinar
