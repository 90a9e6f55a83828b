#include "babeld/datapath/verifier_thread.h"

#include <sys/eventfd.h>

#include "base/error.h"
#include "kernel/io/worker.h"

namespace shinar {
namespace {

constexpr uint32_t kMaxBatchSize = 256;
// Waking the thread costs more than checking a few chains does.
constexpr uint32_t kSmallestBatch = 64;
constexpr Duration kMaxWait = 10ms;
constexpr Duration kMaxCatchUpTime = 20ms;

}  // namespace

VerifierThread::VerifierThread()
    : work_signal_(eventfd(0, EFD_CLOEXEC)),
      finished_signal_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
  if (!work_signal_ || !finished_signal_) {
    throw Error("cannot start the verifier: {}", error_text());
  }
  thread_ = start_thread([this] { run(); });
}

VerifierThread::~VerifierThread() {
  stopping_ = true;
  eventfd_write(work_signal_.get(), 1);
  thread_.join();
}

void VerifierThread::use(std::shared_ptr<ioam::Verifier> verifier) {
  const std::lock_guard lock(verifier_mutex_);
  verifier_ = std::move(verifier);
}

ioam::Evidence* VerifierThread::vacancy() {
  if (ring_.empty()) {
    ring_.resize(kMaxUnverified);
  }
  return occupancy() < kMaxUnverified ? &at(filled_) : nullptr;
}

void VerifierThread::push(bool urgent) {
  ++filled_;
  if (urgent) {
    due_ = {};
  }
}

Time VerifierThread::submit(Time now) {
  const uint32_t waiting = filled_ - submitted_.load(std::memory_order_relaxed);
  due_ = waiting == 0 ? kNever : std::min(due_, now + kMaxWait);
  if (waiting >= kSmallestBatch || due_ <= now) {
    due_ = kNever;
    submitted_.store(filled_, std::memory_order_release);
    eventfd_write(work_signal_.get(), 1);
  }
  return due_;
}

void VerifierThread::catch_up() {
  due_ = {};
  submit({});
  const auto give_up = std::chrono::steady_clock::now() + kMaxCatchUpTime;
  while (verified_.load(std::memory_order_acquire) != filled_ &&
         std::chrono::steady_clock::now() < give_up) {
    std::this_thread::yield();
  }
}

void VerifierThread::collect(const std::function<void(std::span<ioam::Evidence>)>& take) {
  eventfd_t ignored = 0;
  eventfd_read(finished_signal_.get(), &ignored);
  for (const uint32_t end = verified_.load(std::memory_order_acquire); collected_ != end;) {
    const uint32_t count =
        std::min({end - collected_, kSmallestBatch, kMaxUnverified - collected_ % kMaxUnverified});
    take({&at(collected_), count});
    collected_ += count;
  }
}

void VerifierThread::run() {
  for (uint32_t cursor = 0; !stopping_;) {
    const uint32_t waiting = submitted_.load(std::memory_order_acquire) - cursor;
    if (waiting == 0) {
      eventfd_t ignored = 0;
      eventfd_read(work_signal_.get(), &ignored);
      continue;
    }
    const uint32_t count =
        std::min({waiting, kMaxBatchSize, kMaxUnverified - cursor % kMaxUnverified});
    const auto verifier = [this] {
      const std::lock_guard lock(verifier_mutex_);
      return verifier_;
    }();
    // The loop waits for this thread to stop, and a batch of signatures is long work.
    verifier->verify({&at(cursor), count}, stopping_);
    cursor += count;
    verified_.store(cursor, std::memory_order_release);
    eventfd_write(finished_signal_.get(), 1);
  }
}

}  // namespace shinar
