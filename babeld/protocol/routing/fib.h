#pragma once

#include <set>

#include "babeld/protocol/routing/rib.h"

namespace shinar {

// The kernel's table as desired state: what we believe is installed, what should be, and the
// steps between the two.
class Fib {
 public:
  Fib(Node& node, Rib& rib) : node_(node), rib_(rib) {}

  bool in_sync() const {
    return node_.kernel_dirty.empty() && strays_.empty() && unsplit_.empty() && !audit_ended_;
  }
  // Each batch must be carried out and committed before anything else happens to the router.
  std::vector<RouteChange> take(size_t most);
  void commit(const std::vector<RouteChange>& changes, Time now);

  // Like audit(), but takes over a route that an earlier daemon left. It stays until a route is
  // selected for its destination or its next hop disowns it, and until `end` at most.
  void adopt(const KernelRoute& route, Time end, Time now);
  void release_adopted() { rib_.inheritance().renounce(); }

  // What others do to the kernel's table. Returns whether a route of ours makes way.
  bool route_added(const KernelRoute& route);
  void route_removed(const KernelRoute& route);
  // An audit shows every kernel route to audit(), and repairs what differs.
  void begin_audit();
  void audit(const KernelRoute& route);
  void end_audit() { audit_ended_ = true; }

  // What the kernel should have for `destination`.
  std::optional<Forwarding> desired(const Destination& destination) const;

  uint64_t writes() const { return writes_; }
  uint64_t errors() const { return errors_; }
  uint64_t repairs() const { return repairs_; }
  size_t installed_count() const { return installed_count_; }

 private:
  bool worth_holding(const Destination& destination) const;
  Forwarding placement(const Destination& destination, const FilterAction& action) const;
  const Forwarding* hidden_route(const Prefix& prefix) const;
  std::optional<Forwarding> stand_in(Slot slot) const;
  void review_stand_ins(size_t most);
  void track_source(Slot slot, const std::optional<Forwarding>& forwarding);
  Slot owner(const KernelRoute& route) const;
  bool in_our_tables(const KernelRoute& route) const;
  bool on_our_interfaces(const KernelRoute& route) const;
  void set_installed(Slot slot, const std::optional<Forwarding>& forwarding);
  void discard(const KernelRoute& route);
  void repair(Slot slot);
  void repair_unseen();
  void place_vacated(const RouteKey& key);

  Node& node_;
  Rib& rib_;
  std::vector<RouteChange> strays_;
  // Routes whose source prefix an install filter has changed, by their key in the kernel.
  std::map<RouteKey, Slot> renamed_;
  // Installed routes with a source prefix, and the prefixes whose stand-ins may be out of date.
  std::set<std::pair<Prefix, Slot>> specific_;
  std::set<Prefix> unsplit_;
  SlotSet held_defaults_;  // source-specific ones, which last while the plain one does
  SlotSet unseen_;
  bool audit_ended_ = false;
  SlotSet invalidated_;  // written again even if nothing seems to have changed
  uint64_t writes_ = 0;
  uint64_t errors_ = 0;
  uint64_t repairs_ = 0;
  size_t installed_count_ = 0;
};

}  // namespace shinar
