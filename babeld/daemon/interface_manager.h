#pragma once

#include <list>
#include <set>

#include "babeld/daemon/babel_socket.h"
#include "babeld/daemon/interface_statements.h"
#include "kernel/route/monitor.h"
#include "kernel/sysctls.h"
#include "kernel/version.h"

namespace shinar {

// The router-id that babeld derives: from the first interface with a globally unique MAC
// address, the configured ones first.
std::optional<RouterId> derive_router_id(const conf::Configuration& configuration,
                                         const kernel::Monitor& monitor);

// Keeps the router's interfaces in line with the configuration and the kernel's links. A link
// has at most one interface, which goes by the name or altname that the configuration gives it.
class InterfaceManager {
 public:
  InterfaceManager(const conf::Configuration& configuration, kernel::Monitor& monitor, Links& links,
                   BabelSocket& socket, kernel::Sysctls& sysctls, Log& log)
      : configuration_(configuration),
        statements_(configuration),
        monitor_(monitor),
        links_(links),
        socket_(socket),
        sysctls_(sysctls),
        log_(log) {}

  // For a link of that name or altname that has come, gone or changed.
  void update(const std::string& name, Time now);
  // Call whenever the configuration has changed. What takes more than one time slice is left to
  // advance().
  void update_all(Time now);
  // Whether every interface has taken on the configuration.
  bool settled() const { return pending_.empty(); }
  // For when events were lost. A link that has left the namespace and come back has its old name
  // and index, but none of its groups and settings.
  void prepare_again(Time now);
  // Every interface retracts its routes, waits, and goes.
  void close(Time now);
  void advance(Time now);
  Time deadline() const;
  bool empty() const { return managed_.empty(); }

  // Why an interface is down; empty if it is up.
  std::string trouble(const std::string& name) const;
  const conf::InterfaceOptions& options(const Interface& interface) const {
    return managed_.at(interface.name).options;
  }
  // The name of the link that has that altname; any other name as it is.
  std::string kernel_name(const std::string& name) const;
  // The names in `interface` statements that stand for the same link as `name`.
  std::vector<std::string> configured_names(const std::string& name) const;
  // Rises when an interface comes or goes, or its link or its IOAM options change.
  uint64_t revision() const { return revision_; }
  const std::map<uint32_t, kernel::Link>& kernel_links() const { return monitor_.links(); }
  // Whether an `interface` statement names it.
  bool covers(const kernel::Link& link) const { return statements_.covers(link); }

 private:
  // A Babel interface, with its options and what has been set up for it in the kernel.
  struct Managed {
    Interface* interface = nullptr;
    conf::InterfaceOptions options;
    uint32_t prepared = 0;    // the ifindex that has the group and the sysctl
    std::string prepared_as;  // the kernel's name for it
    bool preparation_invalid = false;
    bool wireless = false;
    Time carrier_lost = kNever;
    Time timer = kNever;  // it goes then if it is leaving, and else is looked at again
  };

  std::string name_for(const kernel::Link& link) const;
  void update_one(const std::string& name, const kernel::Link* link, Time now);
  void bring_in_line(Managed& managed, const kernel::Link* link, Time now);
  bool down_for_carrier(Managed& managed, const kernel::Link& link, Time now);
  bool forwards(const kernel::Link& link) const;
  std::optional<LinkState> link_state(Managed& managed, const kernel::Link* link, Time now);
  void set_fault(Interface& interface, LinkFault fault, std::string_view why, Time now);
  bool prepare(Managed& managed, const kernel::Link& link, Time now);
  void unprepare(Managed& managed);
  void remove(const std::string& name, Time now);
  void set_timer(Managed& managed, Time when);
  void list_all();

  const conf::Configuration& configuration_;
  InterfaceStatements statements_;
  kernel::Monitor& monitor_;
  Links& links_;
  BabelSocket& socket_;
  kernel::Sysctls& sysctls_;
  Log& log_;
  kernel::V4ViaV6Support v4_via_v6_ = kernel::V4ViaV6Support::of_running_kernel();
  std::map<std::string, Managed> managed_;
  std::set<std::pair<Time, std::string>> timers_;
  std::list<std::string> pending_;  // the names that update_all() has yet to reach
  bool list_again_ = false;
  uint64_t revision_ = 0;
  bool closed_ = false;
};

}  // namespace shinar
