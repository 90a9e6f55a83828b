#include "policy/attribute_indices.h"

#include "policy/open_attributes.h"

namespace shinar::policy {
namespace {

Digest digest_of_open_attributes(const Setup& setup) {
  return digest_of(canonical_encoding({.open = setup.open}));
}

}  // namespace

// The search starts from the values' digest, since a restart forgets what was announced: the same
// values then keep their index, and others are unlikely to get it.
uint16_t AttributeIndices::choose(const Setup& announced,
                                  const std::function<bool(uint16_t)>& taken) const {
  if (announced.open.empty()) {
    return 0;
  }
  const Digest values = digest_of_open_attributes(announced);
  const size_t start = Reader(values).u16();
  std::pair<Time, uint16_t> oldest{kNever, kFirst};
  for (size_t step = 0; step < kCount; ++step) {
    const auto index = static_cast<uint16_t>(kFirst + (start + step) % kCount);
    if (taken(index)) {
      continue;
    }
    const auto use = uses_.find(index);
    if (use == uses_.end() || use->second.values == values) {
      return index;
    }
    oldest = std::min(oldest, {use->second.until, index});
  }
  return oldest.second;
}

void AttributeIndices::note_announced(const Statement& statement, Time until) {
  if (statement.attribute_index != 0) {
    Use& use = uses_[statement.attribute_index];
    use = {digest_of_open_attributes(statement.setup), std::max(use.until, until)};
  }
}

bool AttributeIndices::expire(Time now) {
  return std::erase_if(uses_, [&](const auto& each) { return each.second.until <= now; }) > 0;
}

}  // namespace shinar::policy
