#pragma once

#include <memory>

#include "base/bytes.h"
#include "base/file_descriptor.h"
#include "base/time.h"
#include "kernel/bpf/transit_abi.h"

namespace shinar::kernel {

// transit.bpf.c as loaded into the kernel, with its maps. Loading it takes CAP_BPF; using it does
// not. Nothing of it outlives the process.
class TransitProgram {
 public:
  enum class Direction : uint8_t { arriving, leaving };

  // Throws, and says why, if this build or this kernel cannot run it.
  TransitProgram();
  ~TransitProgram();
  TransitProgram(const TransitProgram&) = delete;
  TransitProgram& operator=(const TransitProgram&) = delete;

  TransitShared& shared() const { return *shared_; }
  // Reads one of the counters there, and sets it to zero.
  static uint64_t take_count(__u64& counter) {
#if __SIZEOF_POINTER__ == 8
    return __atomic_exchange_n(&counter, 0, __ATOMIC_RELAXED);
#else
    return counter;  // no such build can load the program
#endif
  }
  // It works for that much longer, with that tolerance for timestamps.
  void renew(Duration lifetime, Duration tolerance) const;

  // These return 0 or an errno.
  [[nodiscard]] int set_key(uint32_t slot, ByteView secret, ByteView subkeys) const;
  [[nodiscard]] int put(const HopFlow& flow, const HopDecision& decision) const;
  [[nodiscard]] int put(const TraceFlow& flow, const TraceDecision& decision) const;
  void wipe_key(uint32_t slot) const;
  void erase(const HopFlow& flow) const;
  void erase(const TraceFlow& flow) const;

  // It stays on the interface for as long as the result is open. Both this and the closing wait
  // for some milliseconds. Any thread may call it.
  FileDescriptor attach(uint32_t ifindex, Direction direction) const;
  int descriptor(Direction direction) const {
    return (direction == Direction::arriving ? arriving_ : leaving_).get();
  }

 private:
  FileDescriptor arriving_;
  FileDescriptor leaving_;
  FileDescriptor set_key_;
  FileDescriptor hop_flows_;
  FileDescriptor trace_flows_;
  TransitShared* shared_ = nullptr;
};

}  // namespace shinar::kernel
