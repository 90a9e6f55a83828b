#pragma once

#include "crypto/batch/mac_batch.h"
#include "ioam/verify/evidence.h"

namespace shinar::ioam {

// Hashes seeds. The first block of a seed's text holds the addresses, the trace's header and the
// index, so it is the same in packet after packet of an ingress. This remembers the hash's state
// after it, and goes on from there whenever all 64 bytes are the same again.
class SeedHasher {
 public:
  explicit SeedHasher(const lanes::Kernel* kernel) : kernel_(kernel) {}

  // An ingress is named by its number in the SignerTable.
  [[gnu::always_inline]] void prefetch(uint32_t ingress) const {
    if (const Start* start = start_of(ingress)) {
      __builtin_prefetch(&start->block);
      __builtin_prefetch(&start->state);
    }
  }

  // Returns whether the first block was known. The seed is there after the batch's finish().
  bool add(MacBatch& batch, uint32_t ingress, Evidence& evidence, Tag& seed) const {
    const std::span<uint8_t> text(evidence.storage.data(), evidence.text_size);
    const Start* start = start_of(ingress);
    if (start != nullptr && text.size() >= lanes::kHashBlockSize &&
        std::memcmp(start->block.data(), text.data(), lanes::kHashBlockSize) == 0) {
      batch.resume_hash_in_place(start->state, text.subspan(lanes::kHashBlockSize), seed);
      return true;
    }
    batch.hash_in_place(text, seed);
    return false;
  }

  // Not while a batch is waiting.
  void remember(uint32_t ingress, const Evidence& evidence) {
    if (kernel_ == nullptr || evidence.text_size < lanes::kHashBlockSize) {
      return;
    }
    starts_.resize(std::max(starts_.size(), ingress + size_t{1}));
    std::unique_ptr<Start>& start = starts_[ingress];
    if (start == nullptr) {
      start = std::make_unique<Start>();
    }
    std::memcpy(start->block.data(), evidence.storage.data(), lanes::kHashBlockSize);
    kernel_->hash_first_block(start->block.data(), start->state.words.data());
  }

 private:
  struct alignas(64) Start {
    std::array<uint8_t, lanes::kHashBlockSize> block;
    lanes::Key state;
  };

  const Start* start_of(uint32_t ingress) const {
    return ingress < starts_.size() ? starts_[ingress].get() : nullptr;
  }

  const lanes::Kernel* kernel_;
  std::vector<std::unique_ptr<Start>> starts_;
};

}  // namespace shinar::ioam
