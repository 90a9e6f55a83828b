#include "kernel/bpf/transit_program.h"

#include <sys/mman.h>

#include <chrono>

#include "base/error.h"
#include "kernel/bpf/loader.h"

namespace shinar::kernel {
namespace {

// Of Linux 6.6, which older headers lack.
constexpr int kTcxIngress = 46;
constexpr int kTcxEgress = 47;

std::chrono::nanoseconds read_clock(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace

TransitProgram::TransitProgram() {
  const BpfObject object;
  arriving_ = object.program("arriving");
  leaving_ = object.program("leaving");
  set_key_ = object.program("set_key");
  hop_flows_ = object.map("hop_flows");
  trace_flows_ = object.map("trace_flows");
  // The kernel may have the functions and lack the cipher. This also loads its modules.
  if (const int error = set_key(0, {}, {})) {
    throw Error("the kernel has no cbc(aes): {}", error_text(error));
  }
  wipe_key(0);
  void* memory = mmap(nullptr, sizeof(TransitShared), PROT_READ | PROT_WRITE, MAP_SHARED,
                      object.map("memory").get(), 0);
  if (memory == MAP_FAILED) {
    throw Error("cannot map its memory: {}", error_text());
  }
  shared_ = static_cast<TransitShared*>(memory);
}

TransitProgram::~TransitProgram() {
  munmap(shared_, sizeof(TransitShared));
}

// A program has no clock for the time of day, but TAI differs from that by whole seconds.
void TransitProgram::renew(Duration lifetime, Duration tolerance) const {
  using std::chrono::nanoseconds;
  const nanoseconds offset =
      std::chrono::round<std::chrono::seconds>(read_clock(CLOCK_REALTIME) - read_clock(CLOCK_TAI));
  shared_->clock_offset = offset.count();
  shared_->tolerance = nanoseconds(tolerance).count();
  shared_->valid_until = static_cast<__u64>((read_clock(CLOCK_MONOTONIC) + lifetime).count());
}

int TransitProgram::set_key(uint32_t slot, ByteView secret, ByteView subkeys) const {
  TransitKeyRequest request{slot, 1};
  Reader(secret).read(request.secret);
  Reader(subkeys).read(request.subkeys);
  const int error = bpf::run(set_key_, &request, sizeof request);
  explicit_bzero(&request, sizeof request);
  return error;
}

void TransitProgram::wipe_key(uint32_t slot) const {
  TransitKeyRequest request{slot};
  bpf::run(set_key_, &request, sizeof request);
}

int TransitProgram::put(const HopFlow& flow, const HopDecision& decision) const {
  return bpf::put(hop_flows_, &flow, &decision);
}

int TransitProgram::put(const TraceFlow& flow, const TraceDecision& decision) const {
  return bpf::put(trace_flows_, &flow, &decision);
}

void TransitProgram::erase(const HopFlow& flow) const {
  bpf::erase(hop_flows_, &flow);
}

void TransitProgram::erase(const TraceFlow& flow) const {
  bpf::erase(trace_flows_, &flow);
}

FileDescriptor TransitProgram::attach(uint32_t ifindex, Direction direction) const {
  return bpf::link(descriptor(direction), ifindex,
                   direction == Direction::arriving ? kTcxIngress : kTcxEgress);
}

}  // namespace shinar::kernel
