#pragma once

#include <algorithm>
#include <functional>

namespace shinar {

// For what the routing-only build sorts: each use takes a third of the flash that std::sort does.
template <class Range, class Key = std::identity>
void heap_sort(Range& range, Key key = {}) {
  std::ranges::make_heap(range, {}, key);
  std::ranges::sort_heap(range, {}, key);
}

}  // namespace shinar
