#pragma once

#include <cstdint>
#include <optional>

#include "kernel/bpf/transit_abi.h"

namespace shinar::kernel {

// The daemon's side of a TransitLedger, by which it and the kernel never forward the same packet.
class Ledger {
 public:
  // The timestamps of all that the kernel has forwarded lie within it.
  struct Span {
    int64_t first = 0;
    int64_t last = 0;
  };

  // The kernel will forward only what is newer than `newest`, and leave the rest to the daemon.
  Ledger(TransitLedger& shared, int64_t newest);

  // Returns false if the kernel may have forwarded that packet. Otherwise it never will.
  [[nodiscard]] bool claim(int64_t time);
  // False for a time so far ahead that it takes a new ledger.
  bool reaches(int64_t time) const;
  uint64_t forwarded() const;
  // After this, it forwards no more.
  std::optional<Span> close();

 private:
  class Lock;

  TransitLedger& shared_;
  int64_t opened_after_;
};

}  // namespace shinar::kernel
