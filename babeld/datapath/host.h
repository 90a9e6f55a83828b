#pragma once

#include "babeld/protocol/router.h"
#include "conf/configuration.h"
#include "kernel/io/event_loop.h"

namespace shinar {

// What the datapath asks of the daemon that it runs in. All of it belongs to Babel's thread.
class DatapathHost {
 public:
  struct Link {
    uint32_t ifindex = 0;
    std::string name;
    bool babel = false;  // an `interface` statement names it, whatever its state
  };

  DatapathHost(EventLoop& own_loop, Router& own_router, const conf::Configuration& running,
               Log& own_log)
      : loop(own_loop), router(own_router), configuration(running), log(own_log) {}
  virtual ~DatapathHost() = default;

  // By index.
  virtual std::vector<Link> links() const = 0;
  // nftables knows a link only by its name, and not by an altname.
  virtual std::string kernel_name(const std::string& name) const = 0;
  virtual const conf::InterfaceOptions& options(const Interface& interface) const = 0;
  // Its number in traces. The interface must have a link.
  uint32_t ioam_id(const Interface& interface) const {
    return options(interface).ioam_id.value_or(interface.link->ifindex % UINT16_MAX);
  }
  // It changes with Babel's interfaces. Nothing while many of them are being set up.
  virtual std::optional<uint64_t> interfaces_revision() const = 0;

  // The journal of what is in the kernel. It must be opened while the daemon has its privileges.
  virtual void open_journal() = 0;
  virtual std::string read_journal() = 0;
  virtual void store_journal(const std::string& text) = 0;

  EventLoop& loop;
  Router& router;
  const conf::Configuration& configuration;
  Log& log;
};

}  // namespace shinar
