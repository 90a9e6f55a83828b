#pragma once

#include <optional>
#include <vector>

#include "base/address.h"
#include "base/slot_set.h"

// The vocabulary that the protocol and the kernel layer share.
namespace shinar {

inline constexpr uint8_t kBootProtocol = 3;
inline constexpr uint8_t kBabelProtocol = 42;
inline constexpr uint32_t kMainTable = 254;
inline constexpr uint32_t kUnreachablePriority = UINT32_MAX;

struct NextHop {
  uint32_t ifindex = 0;
  std::optional<Address> gateway;

  auto operator<=>(const NextHop&) const = default;
};

// Everything about a kernel route but its destination.
struct Forwarding {
  Prefix source;
  uint32_t table = kMainTable;
  uint32_t priority = 0;
  bool unreachable = false;
  std::optional<Address> preferred_source;
  std::vector<NextHop> next_hops;  // sorted

  // Whether the kernel can turn one into the other with an atomic replace.
  bool same_place(const Forwarding& other) const {
    return table == other.table && priority == other.priority && source == other.source;
  }
  auto operator<=>(const Forwarding&) const = default;
};

struct KernelRoute {
  Prefix destination;
  uint8_t protocol = 0;
  Forwarding forwarding;
  std::vector<NextHop> dead_hops;  // those of its next hops that the kernel passes over, sorted

  RouteKey key() const { return {destination, forwarding.source}; }
};

// One step from what the kernel has to what it should have.
struct RouteChange {
  Slot tag = kNoSlot;
  Prefix destination;
  std::optional<Forwarding> before;
  std::optional<Forwarding> after;
  // The kernel's answer to `after`. EEXIST means that another program's route is in the place,
  // and `before` is removed all the same; after any other error nothing has changed.
  int error = 0;
};

}  // namespace shinar
