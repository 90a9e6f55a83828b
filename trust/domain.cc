#include "trust/domain.h"

namespace shinar::trust {

Address Domain::locator(const RouterId& router) const {
  std::array<uint8_t, 16> bytes = prefix.address().mapped();
  std::ranges::copy(router.bytes, bytes.begin() + kPrefixLength / 8);
  bytes.back() = 1;
  return {Family::ipv6, bytes};
}

std::optional<RouterId> Domain::router_at(const Address& address) const {
  if (std::memcmp(address.mapped().data(), prefix.address().mapped().data(), kPrefixLength / 8) !=
      0) {
    return std::nullopt;
  }
  RouterId router;
  std::memcpy(router.bytes.data(), &address.mapped()[kPrefixLength / 8], sizeof router.bytes);
  return router;
}

uint32_t derived_node_id(const RouterId& router) {
  // The remainder keeps ids that were numbered by hand apart, and is never all ones.
  constexpr uint64_t kMaxPrimeOf24Bits = 16'777'213;
  return static_cast<uint32_t>(router.number() % kMaxPrimeOf24Bits);
}

uint32_t node_id_of(const RouterId& router, const NodeIds& given) {
  const auto found = given.find(router);
  return found == given.end() ? derived_node_id(router) : found->second;
}

uint64_t wide_node_id(const RouterId& router) {
  constexpr uint64_t kLow56Bits = UINT64_MAX >> 8;
  return router.number() & kLow56Bits;
}

std::vector<NumberedRouter> index_by_node_id(const NodeIds& given, const FixedKeys& keys) {
  std::vector<NumberedRouter> index;
  index.reserve(keys.size());
  auto next = given.begin();
  for (const auto& [router, entry] : keys) {
    // Both are sorted, and one walk is much quicker than a search for each.
    while (next != given.end() && next->first < router) {
      ++next;
    }
    const bool is_given = next != given.end() && next->first == router;
    index.emplace_back(is_given ? next->second : derived_node_id(router), router);
  }
  std::ranges::sort(index);
  return index;
}

std::span<const NumberedRouter> with_node_id(std::span<const NumberedRouter> index,
                                             uint32_t node_id) {
  return {std::ranges::lower_bound(index, node_id, {}, &NumberedRouter::first),
          std::ranges::upper_bound(index, node_id, {}, &NumberedRouter::first)};
}

LocatorTable::LocatorTable(Domain own_domain, RouterId own_id)
    : domain(own_domain), self(own_id), locator(domain.locator(self)) {
  configure({}, {});
}

void LocatorTable::configure(NodeIds node_ids, FixedKeys keys) {
  given_node_ids_ = std::move(node_ids);
  keys_ = std::move(keys);
  keyed_ = std::make_shared<std::vector<NumberedRouter>>(index_by_node_id(given_node_ids_, keys_));
  own_node_id_ = node_id(self);
  unkeyed_.clear();
  note_unless_keyed(self);
  for (const RouterId& router : reachable_) {
    note_unless_keyed(router);
  }
}

void LocatorTable::note_unless_keyed(const RouterId& router) {
  if (!keys_.contains(router)) {
    unkeyed_.emplace(node_id(router), router);
  }
}

void LocatorTable::set_reachable(const RouterId& router, bool reachable) {
  if (reachable) {
    reachable_.insert(router);
    note_unless_keyed(router);
  } else if (reachable_.erase(router) > 0 && router != self) {
    unkeyed_.erase({node_id(router), router});
  }
}

const MacKey* LocatorTable::key(const RouterId& router) const {
  const auto found = keys_.find(router);
  return found == keys_.end() ? nullptr : found->second.key.get();
}

uint32_t LocatorTable::node_id(const RouterId& router) const {
  return node_id_of(router, given_node_ids_);
}

std::optional<RouterId> LocatorTable::router(uint32_t node_id) const {
  const auto keyed = with_node_id(*keyed_, node_id);
  const auto first = unkeyed_.lower_bound({node_id, {}});
  const auto end = unkeyed_.lower_bound({node_id + 1, {}});
  if (first == end) {
    return keyed.size() == 1 ? std::optional(keyed.front().second) : std::nullopt;
  }
  return keyed.empty() && std::next(first) == end ? std::optional(first->second) : std::nullopt;
}

std::vector<RouterId> LocatorTable::namesakes(const RouterId& router, size_t max_count) const {
  std::vector<RouterId> result;
  const uint32_t id = node_id(router);
  for (const auto& [same_id, other] : with_node_id(*keyed_, id)) {
    result.push_back(other);
  }
  for (auto at = unkeyed_.lower_bound({id, {}});
       at != unkeyed_.end() && at->first == id && result.size() < max_count; ++at) {
    result.push_back(at->second);
  }
  return result;
}

size_t LocatorTable::collisions() const {
  std::vector<NumberedRouter> all;
  std::ranges::merge(*keyed_, unkeyed_, std::back_inserter(all));
  size_t count = 0;
  for (size_t at = 0; at < all.size(); ++at) {
    if ((at > 0 && all[at - 1].first == all[at].first) ||
        (at + 1 < all.size() && all[at + 1].first == all[at].first)) {
      ++count;
    }
  }
  return count;
}

}  // namespace shinar::trust
