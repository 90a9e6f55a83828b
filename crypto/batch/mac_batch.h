#pragma once

#include "crypto/batch/lanes.h"
#include "crypto/hash.h"
#include "crypto/mac.h"

namespace shinar {

// The best kernel of this processor; null if there is none, and OpenSSL does the work.
const lanes::Kernel* fastest_kernel();

// equal_in_constant_time() for two tags, with no call.
inline bool same_tag(const Tag& first, const Tag& second) {
  std::array<uint64_t, 2> left;
  std::array<uint64_t, 2> right;
  std::memcpy(left.data(), first.data(), sizeof left);
  std::memcpy(right.data(), second.data(), sizeof right);
  uint64_t difference = (left[0] ^ right[0]) | (left[1] ^ right[1]);
  // The compiler must not see that it could stop after the first half.
  asm volatile("" : "+r"(difference));
  return difference == 0;
}

// It comes first in a key. Its size puts what CMAC reads, from K2 on, at the start of a cache line.
struct BatchKeyHeader {
  lanes::Function function;
  alignas(16) std::unique_ptr<MacKey> fallback;
  alignas(16) std::array<uint8_t, 16> padding{};
};

// An HMAC-SHA256 or AES-CMAC key, as the batches of one kernel need it.
class alignas(64) BatchKey : private BatchKeyHeader, private lanes::Key {
 public:
  BatchKey(MacAlgorithm algorithm, ByteView secret, const lanes::Kernel* kernel = fastest_kernel());
  ~BatchKey() { wipe(&words, sizeof words); }
  BatchKey(const BatchKey&) = delete;
  BatchKey& operator=(const BatchKey&) = delete;

  // With many keys, fetching them from memory takes longer than using them. Unless it is
  // inlined early, GCC takes a function that only prefetches for one with no effect, and drops it.
  [[gnu::always_inline]] void prefetch() const {
#pragma GCC unroll 4
    for (size_t line = 0; line < 4; ++line) {
      __builtin_prefetch(reinterpret_cast<const uint8_t*>(this) + 64 * line);
    }
  }

 private:
  friend class ChainBatch;
  friend class MacBatch;
};

// Collects messages, and computes the first 16 bytes of their MACs side by side. A tag is written
// at some time between the next add() and the return of finish(). With a kernel, nothing is
// allocated after construction.
class MacBatch {
 public:
  static constexpr size_t kMaxMessageSize = 12 << 10;

  explicit MacBatch(const lanes::Kernel* kernel = fastest_kernel());

  // Returns where to write the message, before the next call; kSlack more bytes may be spoilt.
  uint8_t* add(const BatchKey& key, size_t size, Tag& tag) {
    const lanes::Function function = key.function;
    // CMAC pads within its last block.
    const size_t room =
        (size + (function == lanes::kHmacSha256 ? lanes::kSlack : 1) + 15) / 16 * 16;
    make_room(function, room);
    uint8_t* message = arena_.data() + used_;
    used_ += room;
    enqueue(function, {&key, message, tag.data(), size});
    return message;
  }

  // The SHA-256 of a message that stays where it is, with kSlack bytes after it, until the end.
  void hash_in_place(std::span<uint8_t> message, Tag& tag) {
    make_room(lanes::kSha256, 0);
    enqueue(lanes::kSha256, {nullptr, message.data(), tag.data(), message.size()});
  }
  // The same for what follows a first block, given the kernel's `state` after that block.
  void resume_hash_in_place(const lanes::Key& state, std::span<uint8_t> rest, Tag& tag) {
    make_room(lanes::kSha256Resumed, 0);
    enqueue(lanes::kSha256Resumed, {&state, rest.data(), tag.data(), rest.size()});
  }
  void finish();

 private:
  static constexpr size_t kMaxJobs = 64;
  static constexpr size_t kWidestLanes = 16;
  // Sixteen full packets fill the lanes once.
  static constexpr size_t kArenaSize = 25 << 10;
  struct Queue {
    size_t count = 0;
    std::array<lanes::Job, kMaxJobs> jobs;
  };
  void make_room(lanes::Function function, size_t bytes) {
    const size_t count = queues_[function].count;
    // Better to run full lanes now than to add a few jobs that leave the next ones mostly empty.
    const size_t wanted = count % kWidestLanes == 0 && count != 0 ? kWidestLanes * bytes : bytes;
    if (count == kMaxJobs || used_ + wanted > kArenaSize) [[unlikely]] {
      finish();
    }
  }
  void enqueue(lanes::Function function, const lanes::Job& job) {
    Queue& queue = queues_[function];
    queue.jobs[queue.count++] = job;
  }

  void run_one_by_one(std::span<const lanes::Job> jobs) const;

  const lanes::Kernel* kernel_;
  SecretBytes arena_;  // CMAC leaves its subkeys in the messages
  size_t used_ = 0;
  std::array<Queue, lanes::kFunctions> queues_;

  Sha256 hash_;
};

}  // namespace shinar
