#include "babeld/datapath/kernel_ah.h"

namespace shinar {

bool KernelAh::probe() {
  kernel::Xfrm* xfrm = plumbing_.xfrm();
  const kernel::Xfrm::State trial{directory_.locator, directory_.locator, UINT32_MAX};
  if (xfrm == nullptr || xfrm->add(trial, Bytes(32), protect::Association::kWindow) != 0) {
    return false;
  }
  xfrm->remove(trial);
  return plumbing_.hold_unwrapper();
}

bool KernelAh::usable() {
  if (allowed_ && !works_) {
    works_ = probe();
  }
  return allowed_ && *works_;
}

kernel::Xfrm::State KernelAh::state_of(const protect::Association& association) const {
  const protect::Channel& channel = association.channel;
  return {directory_.domain.locator(channel.from), directory_.domain.locator(channel.to),
          association.spi, channel.from == directory_.self};
}

void KernelAh::follow(protect::Association& association, bool present) {
  const kernel::Xfrm::State state = state_of(association);
  if (present) {
    association.in_kernel =
        association.channel.shield == ioam::Shield::ah && usable() &&
        plumbing_.xfrm()->add(state, association.secret, protect::Association::kWindow) == 0;
  } else if (association.in_kernel) {
    if (!state.outbound) {
      past_ += counts(association);
    }
    plumbing_.xfrm()->remove(state);
  }
}

bool KernelAh::lost(const protect::Association& association) {
  return association.in_kernel && !plumbing_.xfrm()->still_has(state_of(association));
}

kernel::Xfrm::Counts KernelAh::counts(const protect::Association& association) {
  return association.in_kernel
             ? plumbing_.xfrm()->counts(state_of(association)).value_or(kernel::Xfrm::Counts())
             : kernel::Xfrm::Counts();
}

}  // namespace shinar
