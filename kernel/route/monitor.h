#pragma once

#include <list>
#include <map>
#include <set>
#include <utility>

#include "base/time.h"
#include "kernel/route/dead_routes.h"
#include "kernel/route/rtnetlink.h"

namespace shinar::kernel {

// A network interface with its addresses, as the kernel last reported them.
struct Link : LinkInfo {
  struct Assigned : AddressInfo {
    uint32_t scan = 0;
    uint64_t arrival = 0;  // lower for those that we heard of earlier
  };
  using AddressKey = std::tuple<Address, uint8_t, Address>;  // with its length and peer

  std::map<AddressKey, Assigned> addresses;
  uint32_t scan = 0;

  bool has_carrier() const { return (flags & kLowerUp) != 0; }
};

enum class RouteEvent : uint8_t { added, replaced, removed, listed };

// Follows the kernel's links, addresses and routes. Events and dumps share one socket, so they
// arrive in the order in which they were true; whatever may have been missed leads to a scan.
class Monitor {
 public:
  // What the monitor calls when something changes. Each does nothing by default.
  struct Observer {
    // The link of that name has come, gone, or changed in itself or its addresses. An altname is
    // reported only when the link loses it.
    std::function<void(const std::string& name)> link = [](const std::string&) {};
    // `present`: it is there, and past duplicate address detection.
    std::function<void(const AddressInfo&, bool present)> address = [](const AddressInfo&, bool) {};
    std::function<void(const KernelRoute&, RouteEvent)> route = [](const KernelRoute&, RouteEvent) {
    };
    // A sysctl of the link of that name, or of "all", has changed.
    std::function<void(const std::string& name)> sysctl = [](const std::string&) {};
    // A place in dead_routes() has become free.
    std::function<void()> place_freed = [] {};
    std::function<void()> scan_began = [] {};
    // `exact`: nothing was removed meanwhile, so the dump skipped nothing.
    // `after_overrun`: events were lost before it began, so things may have gone and come back.
    std::function<void(bool exact, bool after_overrun)> scan_ended = [](bool, bool) {};
  };

  // Changes made through the netlink port `own_port` are not reported.
  explicit Monitor(uint32_t own_port);

  void observe(Observer observer) { observer_ = std::move(observer); }
  int descriptor() const { return socket_.descriptor(); }
  const std::map<uint32_t, Link>& links() const { return links_; }
  const Link* find(uint32_t ifindex) const;
  // By its name or an altname.
  const Link* find(const std::string& name) const;
  // Whether ignore_routes_with_linkdown is in force for the link.
  bool ignores_linkdown(uint32_t ifindex, Family family) const;
  const DeadRoutes& dead_routes() const { return dead_routes_; }
  uint64_t overruns() const { return overruns_; }

  // Reads for one time slice at most. Returns how many messages there were.
  size_t read(Time now);
  // For the start: returns once the scan is complete.
  void scan_now(bool with_routes, Time now);
  void request_scan(Time when) { scan_due_ = std::min(scan_due_, when); }
  void note_own_removals() { exact_ = false; }
  void advance(Time now);
  Time deadline() const;

 private:
  enum class Stage : uint8_t { idle, links, netconf, addresses, routes };

  void begin_scan(bool with_routes, Time now);
  void dump(Stage stage, Time now);
  void finish_dump(bool failed, Time now);
  void handle(const nlmsghdr& message, Time now);
  void update_link(const LinkInfo& info, Time now);
  bool may_change_routes(const LinkInfo& old, const LinkInfo& link) const;
  void rename_link(const LinkInfo& old, const LinkInfo& link);
  void remove_link(uint32_t ifindex, Time now);
  void update_address(const AddressInfo& info, bool present, Time now);
  void update_netconf(const NetconfInfo& info, bool listed, Time now);
  void update_route(const nlmsghdr& message, bool listed);
  void sweep();

  NetlinkSocket socket_;
  Observer observer_;
  std::map<uint32_t, Link> links_;
  std::map<std::string, uint32_t> names_;
  std::set<std::pair<uint32_t, Family>> ignoring_linkdown_;
  DeadRoutes dead_routes_;
  uint64_t arrivals_ = 0;
  // Work on many links or addresses at once, which advance() does in slices.
  std::list<std::function<void(Time)>> backlog_;

  Stage stage_ = Stage::idle;
  bool with_routes_ = true;
  bool exact_ = true;
  bool interrupted_ = false;
  bool second_look_ = false;
  bool drained_ = true;
  bool nexthop_objects_ = false;  // some route has used one
  bool multipath_ = false;        // some route has had several next hops
  uint32_t scan_ = 0;
  uint32_t sequence_ = 0;
  Time scan_began_{};
  Time scan_due_ = kNever;
  Time rest_until_{};
  uint64_t overruns_ = 0;
  uint64_t overruns_before_scan_ = 0;
  uint64_t overruns_reported_ = 0;
};

}  // namespace shinar::kernel
