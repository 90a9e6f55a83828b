#include "ioam/domain.h"

namespace shinar::ioam {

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
  constexpr uint64_t kLargestPrimeOf24Bits = 16'777'213;
  return static_cast<uint32_t>(router.number() % kLargestPrimeOf24Bits);
}

Directory::Directory(Domain own_domain, RouterId own_id)
    : domain(own_domain), self(own_id), locator(domain.locator(self)) {
  configure({}, {});
}

void Directory::configure(std::map<RouterId, uint32_t> node_ids, Keys keys) {
  given_node_ids_ = std::move(node_ids);
  keys_ = std::move(keys);
  own_node_id_ = node_id(self);
  by_node_id_ = {{own_node_id_, self}};
  for (const auto& [router, key] : keys_) {
    by_node_id_.emplace(node_id(router), router);
  }
  for (const RouterId& router : reachable_) {
    by_node_id_.emplace(node_id(router), router);
  }
}

void Directory::set_reachable(const RouterId& router, bool reachable) {
  if (reachable) {
    reachable_.insert(router);
    by_node_id_.emplace(node_id(router), router);
  } else if (reachable_.erase(router) > 0 && !keys_.contains(router) && router != self) {
    by_node_id_.erase({node_id(router), router});
  }
}

const MacKey* Directory::key(const RouterId& router) const {
  const auto found = keys_.find(router);
  return found == keys_.end() ? nullptr : found->second.get();
}

uint32_t Directory::node_id(const RouterId& router) const {
  const auto given = given_node_ids_.find(router);
  return given == given_node_ids_.end() ? derived_node_id(router) : given->second;
}

std::optional<RouterId> Directory::router(uint32_t node_id) const {
  const auto first = by_node_id_.lower_bound({node_id, {}});
  const auto end = by_node_id_.lower_bound({node_id + 1, {}});
  return first != end && std::next(first) == end ? std::optional(first->second) : std::nullopt;
}

std::vector<RouterId> Directory::namesakes(const RouterId& router) const {
  std::vector<RouterId> result;
  const uint32_t id = node_id(router);
  for (auto at = by_node_id_.lower_bound({id, {}}); at != by_node_id_.end() && at->first == id;
       ++at) {
    result.push_back(at->second);
  }
  return result;
}

size_t Directory::collisions() const {
  return static_cast<size_t>(std::ranges::count_if(
      by_node_id_, [&](const auto& entry) { return !router(entry.first).has_value(); }));
}

}  // namespace shinar::ioam
