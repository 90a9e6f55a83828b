#pragma once

#include <cstdint>

namespace shinar::dataplane {

// Stratified sampling: exactly one of each `one_in` packets in a row is picked, at a place that
// differs from one run to the next, so that no rhythm of the traffic can stay in step with it.
class Sampler {
 public:
  // The places repeat after this many runs. It is prime, for the same reason.
  static constexpr uint32_t kRuns = 61;

  // Counted from the start of the first run.
  static uint64_t place(uint32_t run, uint32_t one_in) {
    constexpr uint32_t kGoldenRatio = 0x9e3779b9;  // of 2^32: its multiples spread most evenly
    return uint64_t{run} * one_in + (uint64_t{run * kGoldenRatio} * one_in >> 32);
  }

  // The kernel picks a large TCP packet this much more often, and we then pick among its segments.
  // Otherwise a download would be traced in bursts, with long gaps between them.
  static uint32_t bulk_one_in(uint32_t one_in) {
    constexpr uint32_t kOversampling = 8;
    return (one_in + kOversampling - 1) / kOversampling;
  }

  // For a packet that stands for `weight` packets, which is at most `one_in`.
  bool picks(uint32_t one_in, uint32_t weight = 1) {
    seen_ += weight;
    if (seen_ <= static_cast<int64_t>(place(run_, one_in))) {
      return false;
    }
    if (++run_ == kRuns) {
      run_ = 0;
      seen_ -= int64_t{kRuns} * one_in;
    }
    return true;
  }

 private:
  int64_t seen_ = 0;
  uint32_t run_ = 0;
};

}  // namespace shinar::dataplane
