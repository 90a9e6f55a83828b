#pragma once

#include <functional>
#include <map>
#include <memory>
#include <set>
#include <utility>

#include "base/address.h"
#include "base/router_names.h"
#include "base/shared_table.h"
#include "base/time.h"
#include "crypto/key_entry.h"

namespace shinar::trust {

inline constexpr uint8_t kDefaultIntegrityType = 126;
// The key id of the keys that the configuration gives.
inline constexpr uint32_t kFixedKeys = 0;

// The settings that all routers of an IOAM domain share. It maps router-ids to locators and back.
struct Domain {
  static constexpr unsigned kPrefixLength = 48;
  static constexpr unsigned kLocatorLength = 112;

  Prefix prefix;
  uint16_t namespace_id = 0;
  uint8_t integrity_type = kDefaultIntegrityType;

  // The /48, the router-id, and function 1.
  Address locator(const RouterId& router) const;
  std::optional<RouterId> router_at(const Address& address) const;
  bool operator==(const Domain&) const = default;
};

using NodeIds = SharedTable<RouterId, uint32_t>;  // those that `ioam-node` gives
using FixedKeys = SharedTable<RouterId, KeyEntry>;
using NumberedRouter = std::pair<uint32_t, RouterId>;  // its node id first

uint32_t derived_node_id(const RouterId& router);
// The one that it has been given, or else the derived one.
uint32_t node_id_of(const RouterId& router, const NodeIds& given);
uint64_t wide_node_id(const RouterId& router);
// The routers that have keys, sorted.
std::vector<NumberedRouter> index_by_node_id(const NodeIds& given, const FixedKeys& keys);
// Those of a sorted list that have that node id.
std::span<const NumberedRouter> with_node_id(std::span<const NumberedRouter> index,
                                             uint32_t node_id);

// The routers of the domain: their names, node ids and keys, and which of them can be reached.
class LocatorTable {
 public:
  LocatorTable(Domain own_domain, RouterId own_id);

  void configure(NodeIds node_ids, FixedKeys keys);
  void set_reachable(const RouterId& router, bool reachable);

  const FixedKeys& keys() const { return keys_; }
  // index_by_node_id() of them. It never changes, so another thread may keep it.
  const auto& keyed_routers() const { return keyed_; }
  const MacKey* key(const RouterId& router) const;
  bool reachable(const RouterId& router) const { return reachable_.contains(router); }
  uint32_t node_id(const RouterId& router) const;
  uint32_t own_node_id() const { return own_node_id_; }
  // Nothing if no router, or more than one, has that node id.
  std::optional<RouterId> router(uint32_t node_id) const;
  // Some of the routers that have the node id of `router`, which may be among them.
  std::vector<RouterId> namesakes(const RouterId& router, size_t max_count) const;
  size_t collisions() const;

  const Domain domain;
  const RouterId self;
  const Address locator;
  RouterNames names;

 private:
  void note_unless_keyed(const RouterId& router);

  NodeIds given_node_ids_;
  uint32_t own_node_id_ = 0;
  FixedKeys keys_;
  std::shared_ptr<const std::vector<NumberedRouter>> keyed_;
  std::set<RouterId> reachable_;
  std::set<NumberedRouter> unkeyed_;  // this router and the reachable ones, where they have no key
};

}  // namespace shinar::trust
