#pragma once

#include "babeld/protocol/routing/rib.h"

namespace shinar {

// Turns the kernel's routes and addresses into routes of our own, as the filters say.
class Redistribution {
 public:
  using InterfaceNames = std::function<std::string_view(uint32_t ifindex)>;

  Redistribution(Node& node, Rib& rib) : node_(node), rib_(rib) {}
  void set_interface_names(InterfaceNames names) { names_ = std::move(names); }

  // `replaces`: it takes the place of whatever had its table and priority.
  void route_added(const KernelRoute& route, bool replaces, Time now);
  void route_removed(const KernelRoute& route);
  void address_added(const Address& address, uint32_t ifindex, Time now);
  void address_removed(const Address& address, uint32_t ifindex);

  // A scan adds everything again. A dump of a changing table can skip entries, so one that was
  // not `exact` only drops what the scan before it missed too.
  void begin_scan() { ++scan_; }
  void end_scan(bool exact);

 private:
  bool imported(const KernelRoute& route) const;
  void add(const KernelRoute& route, int protocol, Time now);
  void remove(const KernelRoute& route, bool whole_place);

  Node& node_;
  Rib& rib_;
  InterfaceNames names_ = [](uint32_t /*ifindex*/) { return std::string_view(); };
  uint16_t scan_ = 0;
};

}  // namespace shinar
