#include "crypto/ratchet.h"

#include "crypto/limits.h"

namespace shinar {

Ratchet::Subtree Ratchet::Subtree::half(bool upper, const Sha256& hash) const {
  const uint32_t middle = first + (last - first) / 2;
  const std::array side{static_cast<uint8_t>(upper)};
  return {upper ? middle + 1 : first, upper ? last : middle, {hash.of({secret, side})}};
}

Ratchet::Ratchet(const Key& seed) : subtrees_{{0, UINT32_MAX, seed}} {}

// The first subtree that ends at `number` or later.
size_t Ratchet::reaching(uint32_t number) const {
  return static_cast<size_t>(std::ranges::lower_bound(subtrees_, number, {}, &Subtree::last) -
                             subtrees_.begin());
}

std::optional<Ratchet::Key> Ratchet::key(uint32_t number, const Sha256& hash) const {
  const size_t index = reaching(number);
  if (index == subtrees_.size() || subtrees_[index].first > number) {
    return std::nullopt;
  }
  Subtree tree = subtrees_[index];
  while (tree.first != tree.last) {
    tree = tree.half(number - tree.first > (tree.last - tree.first) / 2, hash);
  }
  return tree.secret;
}

// Returns the first subtree that starts at `number` or later.
size_t Ratchet::split_before(uint32_t number, const Sha256& hash) {
  size_t index = reaching(number);
  while (index < subtrees_.size() && subtrees_[index].first < number) {
    const Subtree whole = subtrees_[index];
    subtrees_[index] = whole.half(true, hash);
    subtrees_.insert(subtrees_.begin() + static_cast<ptrdiff_t>(index), whole.half(false, hash));
    index = reaching(number);
  }
  return index;
}

void Ratchet::erase(uint32_t number, const Sha256& hash) {
  const size_t first = split_before(number, hash);
  const size_t end = number == UINT32_MAX ? subtrees_.size() : split_before(number + 1, hash);
  subtrees_.erase(subtrees_.begin() + static_cast<ptrdiff_t>(first),
                  subtrees_.begin() + static_cast<ptrdiff_t>(end));
  if (subtrees_.size() > kMaxRatchetSubtrees) {
    subtrees_.erase(subtrees_.begin(), subtrees_.end() - kMaxRatchetSubtrees);
  }
}

void Ratchet::erase_below(uint32_t number, const Sha256& hash) {
  const auto end = static_cast<ptrdiff_t>(split_before(number, hash));
  subtrees_.erase(subtrees_.begin(), subtrees_.begin() + end);
}

}  // namespace shinar
