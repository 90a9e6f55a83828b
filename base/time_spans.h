#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace shinar {

// A set of times, kept as a few spans. It may come to hold more times than were added, never fewer.
class TimeSpans {
 public:
  bool contains(int64_t time) const {
    if (spans_.empty() || spans_.back().last < time) {
      return false;
    }
    return std::ranges::lower_bound(spans_, time, {}, &Span::last)->first <= time;
  }

  // Spans that come closer than `least_gap` become one.
  void add(int64_t first, int64_t last, int64_t least_gap) {
    if (!spans_.empty() && spans_.back().first <= first && first - spans_.back().last < least_gap) {
      spans_.back().last = std::max(spans_.back().last, last);
    } else {
      insert({first, last}, least_gap);
    }
  }

  [[gnu::always_inline]] void prefetch() const { __builtin_prefetch(spans_.data()); }

 private:
  static constexpr size_t kMaxSpans = 8;
  struct Span {
    int64_t first;
    int64_t last;
  };

  // The gap that a clock's jump leaves is the last to be closed, since time may come back to it.
  void insert(const Span& added, int64_t least_gap) {
    spans_.insert(std::ranges::lower_bound(spans_, added.first, {}, &Span::first), added);
    const auto gap_after = [](auto span) { return std::next(span)->first - span->last; };
    while (spans_.size() > 1) {
      auto closest = spans_.begin();
      for (auto span = closest; std::next(span) != spans_.end(); ++span) {
        closest = gap_after(span) < gap_after(closest) ? span : closest;
      }
      if (spans_.size() <= kMaxSpans && gap_after(closest) >= least_gap) {
        return;
      }
      closest->last = std::max(closest->last, std::next(closest)->last);
      spans_.erase(std::next(closest));
    }
  }

  std::vector<Span> spans_;  // in order
};

}  // namespace shinar
