#pragma once

#include "babeld/protocol/routing/rib.h"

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

 private:
  void replace_own(const std::optional<Prefix>& old, const std::optional<Prefix>& fresh, Time now);
  bool imported(const KernelRoute& route) const;
  void add(const KernelRoute& route, int protocol, Time now);
  void add_origin(const KernelRoute& route, const NextHop& hop, const FilterAction& action,
                  Time now);
  void remove(const KernelRoute& route, bool whole_place);

  Node& node_;
  Rib& rib_;
  InterfaceNames names_ = [](uint32_t /*ifindex*/) { return std::span<const std::string>(); };
  uint16_t scan_ = 0;
  std::optional<Reservation> reservation_;
  std::optional<Prefix> digest_;
};

}  // namespace shinar
