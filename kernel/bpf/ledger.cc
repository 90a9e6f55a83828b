#include "kernel/bpf/ledger.h"

#include <algorithm>
#include <thread>

namespace shinar::kernel {

// The kernel holds it for a few instructions, and does not wait for us: it hands the packet over.
class Ledger::Lock {
 public:
  explicit Lock(TransitLedger& shared) : word_(shared.lock) {
    while (__atomic_exchange_n(&word_, 1, __ATOMIC_ACQUIRE) != 0) {
      std::this_thread::yield();
    }
  }
  ~Lock() { __atomic_store_n(&word_, 0, __ATOMIC_RELEASE); }
  Lock(const Lock&) = delete;
  Lock& operator=(const Lock&) = delete;

 private:
  __u32& word_;
};

Ledger::Ledger(TransitLedger& shared, int64_t newest) : shared_(shared), opened_after_(newest) {
  const Lock lock(shared_);
  shared_.by_the_kernel = 0;
  shared_.newest = newest;
  for (auto& bucket : shared_.times) {
    std::ranges::fill(bucket, newest);
  }
}

bool Ledger::claim(int64_t time) {
  const Lock lock(shared_);
  return time <= opened_after_ || enter_in_ledger(&shared_, time) != 0;
}

bool Ledger::reaches(int64_t time) const {
  const Lock lock(shared_);
  return leaps_ahead(&shared_, time) == 0;
}

uint64_t Ledger::forwarded() const {
  const Lock lock(shared_);
  return shared_.by_the_kernel;
}

std::optional<Ledger::Span> Ledger::close() {
  const Lock lock(shared_);
  for (auto& bucket : shared_.times) {
    std::ranges::fill(bucket, INT64_MAX);
  }
  if (shared_.by_the_kernel == 0) {
    return std::nullopt;
  }
  return Span{opened_after_ + 1, shared_.newest};
}

}  // namespace shinar::kernel
