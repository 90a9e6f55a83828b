#pragma once

#include <functional>
#include <map>
#include <memory>
#include <set>
#include <utility>

#include "base/router_id.h"
#include "base/time.h"
#include "crypto/mac.h"
#include "ioam/wire/integrity.h"
#include "ioam/wire/trace.h"

namespace shinar::ioam {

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

// What this router writes into its own entries, beside what depends on the packet.
struct NodeSettings {
  std::optional<uint32_t> namespace_data;
  std::optional<uint32_t> schema;
  Bytes snapshot;  // a multiple of four bytes

  bool operator==(const NodeSettings&) const = default;
};

uint32_t derived_node_id(const RouterId& router);

// The routers of the domain: their node ids, their keys, and which of them can be reached.
class Directory {
 public:
  using Keys = std::map<RouterId, std::shared_ptr<const MacKey>>;

  Directory(Domain own_domain, RouterId own_id);

  void configure(std::map<RouterId, uint32_t> node_ids, Keys keys);
  void set_reachable(const RouterId& router, bool reachable);

  const Keys& keys() const { return keys_; }
  const MacKey* key(const RouterId& router) const;
  bool reachable(const RouterId& router) const { return reachable_.contains(router); }
  uint32_t node_id(const RouterId& router) const;
  uint32_t own_node_id() const { return own_node_id_; }
  // Nothing if no router, or more than one, has that node id.
  std::optional<RouterId> router(uint32_t node_id) const;
  // The routers that share the node id of `router`, itself included.
  std::vector<RouterId> namesakes(const RouterId& router) const;
  size_t collisions() const;

  const Domain domain;
  const RouterId self;
  const Address locator;

 private:
  std::map<RouterId, uint32_t> given_node_ids_;
  uint32_t own_node_id_ = 0;
  Keys keys_;
  std::set<RouterId> reachable_;
  std::set<std::pair<uint32_t, RouterId>> by_node_id_;
};

// How the I/O-free parts reach the world.
struct Environment {
  // Sends a whole IPv6 packet, and returns whether the kernel took it.
  std::function<bool(ByteView)> send;
  std::function<uint64_t()> random;
};

}  // namespace shinar::ioam
