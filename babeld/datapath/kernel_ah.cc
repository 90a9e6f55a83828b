#include "babeld/datapath/kernel_ah.h"

namespace shinar {

bool KernelAh::probe() {
  kernel::Xfrm* xfrm = kernel_state_.xfrm();
  const kernel::Xfrm::State trial{locators_.locator, locators_.locator, UINT32_MAX};
  if (xfrm == nullptr || xfrm->add(trial, Bytes(32), protect::Association::kWindow) != 0) {
    return false;
  }
  xfrm->remove(trial);
  return kernel_state_.hold_tunnel_device();
}

bool KernelAh::usable() {
  if (allowed_ && !works_) {
    works_ = probe();
  }
  return allowed_ && *works_;
}

kernel::Xfrm::State KernelAh::state_of(const protect::Association& association) const {
  const protect::Channel& channel = association.channel;
  return {locators_.domain.locator(channel.from), locators_.domain.locator(channel.to),
          association.spi, channel.from == locators_.self};
}

void KernelAh::follow(protect::Association& association, bool present) {
  const kernel::Xfrm::State state = state_of(association);
  if (present) {
    association.in_kernel =
        association.channel.auth == ioam::AuthProtocol::ah && usable() &&
        kernel_state_.xfrm()->add(state, association.secret, protect::Association::kWindow) == 0;
  } else if (association.in_kernel) {
    if (!state.outbound) {
      past_ += counts(association);
    }
    kernel_state_.xfrm()->remove(state);
  }
}

bool KernelAh::lost(const protect::Association& association) {
  return association.in_kernel && !kernel_state_.xfrm()->still_has(state_of(association));
}

kernel::Xfrm::Counts KernelAh::counts(const protect::Association& association) {
  return association.in_kernel
             ? kernel_state_.xfrm()->counts(state_of(association)).value_or(kernel::Xfrm::Counts())
             : kernel::Xfrm::Counts();
}

}  // namespace shinar
