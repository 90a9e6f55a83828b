#include "babeld/datapath/wakeup_policy.h"

#include <pthread.h>

#include <utility>

namespace shinar {

void WakeupPolicy::note(size_t packets, size_t bytes, Time now) {
  crowding_.note(std::max(packets, bytes / kBulkBytes), now);
  const bool interrupts = !crowding_.crowded() || (packets > 0 && bytes < kBulkBytes);
  if (std::exchange(interrupts_, interrupts) == interrupts) {
    return;
  }
  // Any other policy is the operator's choice.
  int policy = 0;
  sched_param parameters{};
  if (pthread_getschedparam(pthread_self(), &policy, &parameters) == 0 &&
      policy == (interrupts ? SCHED_BATCH : SCHED_OTHER)) {
    pthread_setschedparam(pthread_self(), interrupts ? SCHED_OTHER : SCHED_BATCH, &parameters);
  }
}

}  // namespace shinar
