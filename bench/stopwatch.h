#pragma once

#include <algorithm>
#include <chrono>
#include <functional>
#include <span>
#include <vector>

namespace shinar::bench {

inline double nanoseconds_of(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - start).count();
}

// The time for `work` on each of `items`, in batches. As with packets that the kernel has just
// delivered, a batch is in the cache beforehand: `bytes` says what to bring there.
template <class Item, class Bytes, class Work>
double nanoseconds_in_batches(std::span<Item> items, size_t batch, Bytes bytes, Work work) {
  double time = 0;
  for (size_t first = 0; first < items.size(); first += batch) {
    for (const Item& item : items.subspan(first, batch)) {
      for (size_t offset = 0; offset < bytes(item).size(); offset += 16) {
        asm volatile("" : : "r"(bytes(item)[offset]));
      }
    }
    time += nanoseconds_of([&] { work(items.subspan(first, batch)); });
  }
  return time;
}

// The median of each contestant's figures. They take turns, since the machine's speed drifts.
inline std::vector<double> medians(const std::vector<std::function<double()>>& contestants,
                                   size_t rounds) {
  std::vector<std::vector<double>> figures(contestants.size());
  for (size_t round = 0; round < rounds; ++round) {
    for (size_t index = 0; index < contestants.size(); ++index) {
      figures[index].push_back(contestants[index]());
    }
  }
  std::vector<double> result;
  for (std::vector<double>& each : figures) {
    std::ranges::sort(each);
    result.push_back(each[rounds / 2]);
  }
  return result;
}

}  // namespace shinar::bench
