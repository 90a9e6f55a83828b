#pragma once

#include <list>

#include "babeld/protocol/types.h"
#include "base/forwarding.h"

namespace shinar {

// The kernel routes that an operator may expect to be announced though no rule takes them: default
// routes in any table, and routes of `proto boot`, which `ip route add` makes. Whether a rule does
// take one is worked out when somebody asks.
class SkippableRoutes {
 public:
  struct Entry {
    KernelRoute route;
    Seqno scan;  // the last scan of the kernel that saw it
  };

  // Each replaces the entry that has the route's place.
  void add(const KernelRoute& route, Seqno scan);
  void remove(const KernelRoute& route);
  void drop_before(Seqno scan);

  const std::list<Entry>& entries() const { return entries_; }

 private:
  std::list<Entry> entries_;  // the default routes first
};

}  // namespace shinar
