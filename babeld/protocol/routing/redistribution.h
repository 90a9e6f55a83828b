#pragma once

#include "babeld/protocol/routing/rib.h"
#include "babeld/protocol/routing/skippable_routes.h"
#include "babeld/protocol/uplink/uplink.h"

namespace shinar {

// Turns the kernel's routes and addresses into routes of our own, as the filters say.
class Redistribution {
 public:
  // A link's name and altnames, sorted.
  using InterfaceNames = std::function<std::span<const std::string>(uint32_t ifindex)>;

  Redistribution(Node& node, Rib& rib) : node_(node), rib_(rib) {}
  void set_interface_names(InterfaceNames names) { names_ = std::move(names); }

  // `replaces`: it takes the place of whatever had its table and priority. Its dead next hops
  // count as removed.
  void route_added(const KernelRoute& route, bool replaces, Time now);
  void route_removed(const KernelRoute& route);
  void address_added(const Address& address, uint32_t ifindex, Time now);
  void address_removed(const Address& address, uint32_t ifindex);

  // A scan adds everything again. A dump of a changing table can skip entries, so one that was
  // not `exact` only drops what the scan before it missed too.
  void begin_scan(Time now);
  void end_scan(bool exact);

  // Originates `own` whatever the filters say, and nothing else from inside `reserved`.
  struct Reservation {
    Prefix reserved;
    Prefix own;
    bool operator==(const Reservation&) const = default;
  };
  void reserve(const std::optional<Reservation>& reservation, Time now);

  // A second prefix of that kind.
  void announce_digest(const std::optional<Prefix>& prefix, Time now);

  // Whoever runs the checks calls check_changed() when one begins to pass or to fail.
  Uplinks& uplinks() { return uplinks_; }
  void check_changed(const Uplink& uplink, Time now);
  // Whether uplinks() may be incomplete until the next scan. Asking resets it.
  bool take_scan_request() { return std::exchange(wants_scan_, false); }
  // Across a graceful restart: these routes are announced at once if the first scan finds them.
  std::vector<uint32_t> passing_checks() const;
  void resume_checks(std::vector<uint32_t> passing) { passed_before_ = std::move(passing); }

  // For explaining why a route is not announced.
  const SkippableRoutes& skippable() const { return skippable_; }
  bool imported(const KernelRoute& route) const;
  FilterSubject subject(const KernelRoute& route, const NextHop& hop, int protocol) const {
    return {.key = route.key(), .other_names = names_(hop.ifindex), .protocol = protocol};
  }

 private:
  void replace_own(const std::optional<Prefix>& old, const std::optional<Prefix>& fresh, Time now);
  void add(const KernelRoute& route, int protocol, Time now);
  void add_origin(const KernelRoute& route, const NextHop& hop, const FilterAction& action,
                  Time now);
  void remove(const KernelRoute& route, bool whole_place);
  Origin* find_origin(Slot slot, const KernelRoute& route, const NextHop& hop);
  bool announces(const Uplink& uplink);
  static uint32_t digest_of(const Uplink& uplink);

  // uplink/checked_routes.cc
  bool has_check(const Prefix& destination) const;
  Uplink* find_or_add_uplink(const KernelRoute& route, const NextHop& hop, bool checked);
  // Returns false if a check keeps the route from being announced.
  bool note_uplink(const KernelRoute& route, const NextHop& hop, const FilterRule* rule);
  void mark_uplinks_gone(const KernelRoute& route, bool whole_place);
  void drop_gone_uplinks();

  Node& node_;
  Rib& rib_;
  InterfaceNames names_ = [](uint32_t /*ifindex*/) { return std::span<const std::string>(); };
  uint16_t scan_ = 0;
  std::optional<Reservation> reservation_;
  std::optional<Prefix> digest_;
  Uplinks uplinks_;
  SkippableRoutes skippable_;
  std::vector<uint32_t> passed_before_;
  bool wants_scan_ = false;
};

}  // namespace shinar
