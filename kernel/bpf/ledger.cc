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
  shared_.newest = newest;
  shared_.count = 0;
}

bool Ledger::claim(int64_t time) {
  const Lock lock(shared_);
  const uint64_t count = shared_.count;
  if (time > shared_.newest) {
    shared_.newest = time;
    return true;
  }
  uint64_t low = count - std::min<uint64_t>(count, kLedgerTimes);
  if (low > 0 && time < time_at(low)) {
    return time <= opened_after_;  // any later one may be among those that are forgotten
  }
  for (uint64_t high = count; low < high;) {
    const uint64_t middle = low + (high - low) / 2;
    if (time_at(middle) < time) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low == count || time_at(low) != time;
}

uint64_t Ledger::forwarded() const {
  const Lock lock(shared_);
  return shared_.count;
}

std::optional<Ledger::Span> Ledger::close() {
  const Lock lock(shared_);
  shared_.newest = INT64_MAX;
  if (shared_.count == 0) {
    return std::nullopt;
  }
  return Span{opened_after_ + 1, time_at(shared_.count - 1)};
}

}  // namespace shinar::kernel
