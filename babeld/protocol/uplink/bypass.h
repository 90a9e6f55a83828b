#pragma once

#include "babeld/protocol/routing/fib.h"
#include "babeld/protocol/uplink/uplink.h"

namespace shinar {

// Keeps traffic off a kernel route whose check has failed. That route is another program's, and
// may have the best priority there is, so it is covered by two more specific halves in its own
// table. They lead where the traffic would go without it, and are never announced.
class Bypass {
 public:
  // It tells halves from all other routes, also after a crash, and lets a real route to the same
  // prefix win.
  static constexpr uint32_t kPriority = 4'242'424'242;

  Bypass(const Node& node, const Fib& fib, const Uplinks& uplinks)
      : node_(node), fib_(fib), uplinks_(uplinks) {}

  static bool is_half(const KernelRoute& route) {
    return route.protocol == kBabelProtocol && route.forwarding.priority == kPriority;
  }

  // What to write to the kernel. It must be committed before anything else happens.
  std::vector<RouteChange> take();
  void commit(const std::vector<RouteChange>& changes);
  // From now on no half is wanted.
  void close() { closed_ = true; }

  // What the kernel says of halves. One that we do not know is an earlier daemon's.
  void half_seen(const KernelRoute& route);
  void half_removed(const KernelRoute& route);
  void begin_audit();
  void end_audit();

  const Uplinks& uplinks() const { return uplinks_; }
  // Where the halves of `uplink` lead, if it has any.
  const NextHop* detour(const Uplink& uplink) const;

 private:
  // A route to one half of a failed uplink's prefix. It is more specific, so it wins.
  struct Half {
    Prefix destination;
    Forwarding forwarding;  // with no next hop if the kernel may have lost it
    bool leftover = false;
    bool seen = true;
    bool wanted = false;
  };

  RouteKey half_of(const Uplink& uplink, bool upper) const;
  bool covers(const Half& half, const Uplink& uplink) const;
  bool needs_halves(const Uplink& uplink) const;
  std::optional<Forwarding> through_mesh(const Uplink& failed) const;
  const Forwarding* through_other_uplink(const Uplink& failed) const;
  bool awaits_verdict(const Half& half) const;
  Half& entry(const Prefix& destination, const Forwarding& place);

  const Node& node_;
  const Fib& fib_;
  const Uplinks& uplinks_;
  std::list<Half> halves_;
  bool closed_ = false;
};

}  // namespace shinar
