#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "babeld/protocol/filter.h"
#include "babeld/protocol/limits.h"
#include "base/forwarding.h"
#include "crypto/mac.h"

namespace shinar {

using KeyList = std::vector<std::shared_ptr<const MacKey>>;

// Every default is already resolved; these are the ones for a wired link.
struct InterfaceSettings {
  Duration hello_interval = 4s;
  Duration update_interval = 16s;
  Metric rxcost{96};
  bool link_quality = false;
  bool split_horizon = true;
  bool unicast = false;
  bool rfc6126_compatible = false;
  bool v4_via_v6 = true;
  bool accept_v4_via_v6 = true;  // whether the kernel can install such routes
  bool probe_mtu = false;
  Duration liveness_interval = limits::kWiredLivenessInterval;  // zero: off
  bool unicast_quality = false;

  bool timestamps = false;
  unsigned rtt_decay = 42;
  Duration rtt_min = 10ms;
  Duration rtt_max = 120ms;
  Metric max_rtt_penalty{0};

  KeyList keys;
  bool accept_bad_signatures = false;

  bool operator==(const InterfaceSettings&) const = default;
};

struct RouterSettings {
  Address group = *Address::parse("ff02::1:6");
  uint16_t port = 6696;
  Duration smoothing_half_life = 4s;
  uint32_t export_table = kMainTable;
  std::vector<uint32_t> import_tables;  // none means the main table
  uint32_t kernel_priority = 0;
  bool reflect_kernel_metric = false;
  std::optional<uint32_t> allow_duplicates;
  bool ipv6_subtrees = true;
  bool multipath = false;
  size_t max_routes = limits::kDefaultMaxRoutes;
  std::optional<int> max_update_retry;  // none: as often as the kind of link calls for
  Filters filters;

  bool operator==(const RouterSettings&) const = default;
};

// What the kernel says of an interface that can carry Babel.
struct LinkState {
  uint32_t ifindex = 0;
  size_t mtu = 1500;
  std::vector<Address> link_local;  // never empty; packets come from the first
  std::optional<Address> ipv4;
  std::vector<std::string> names;  // the kernel's and the alternative ones, sorted
  // Without it nothing is routed here, but neighbours and their routes are remembered.
  bool carrier = true;

  bool has_link_local(const Address& address) const {
    return std::ranges::count(link_local, address) > 0;
  }
  bool operator==(const LinkState&) const = default;
};

}  // namespace shinar
