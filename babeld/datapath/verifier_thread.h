#pragma once

#include <atomic>
#include <mutex>
#include <thread>

#include "babeld/datapath/limits.h"
#include "base/file_descriptor.h"
#include "base/time.h"
#include "dataplane/egress.h"
#include "ioam/verify/verifier.h"

namespace shinar {

// Verifies chains away from the data plane. Records stay in one ring: that fills them, the thread
// judges them in batches, and the data plane takes them back, each side behind a cursor of its own.
class VerifierThread final : public dataplane::EvidenceQueue {
 public:
  VerifierThread();
  ~VerifierThread() override;
  VerifierThread(const VerifierThread&) = delete;
  VerifierThread& operator=(const VerifierThread&) = delete;

  // Readable when there is something to collect.
  int descriptor() const { return finished_signal_.get(); }
  void use(std::shared_ptr<ioam::Verifier> verifier);

  ioam::Evidence* vacancy() override;
  void push(bool urgent) override;
  uint32_t occupancy() const { return filled_ - collected_; }
  // Hands over what has been pushed, once it makes a batch or has waited for one long enough.
  // Returns when to call again.
  Time submit(Time now);
  // Waits, briefly, until all that has been pushed can be collected.
  void catch_up();
  void collect(const std::function<void(std::span<ioam::Evidence>)>& take);

 private:
  ioam::Evidence& at(uint32_t cursor) { return ring_[cursor % kMaxUnverified]; }
  void run();

  std::vector<ioam::Evidence> ring_;  // empty until a trace ends here
  uint32_t filled_ = 0;
  uint32_t collected_ = 0;
  Time due_ = kNever;
  alignas(64) std::atomic<uint32_t> submitted_{0};
  alignas(64) std::atomic<uint32_t> verified_{0};
  std::atomic<bool> stopping_{false};
  FileDescriptor work_signal_;
  FileDescriptor finished_signal_;
  std::mutex verifier_mutex_;  // taken once for a batch
  std::shared_ptr<ioam::Verifier> verifier_;
  std::thread thread_;
};

}  // namespace shinar
