#pragma once

#include "babeld/daemon/interface_manager.h"
#include "babeld/daemon/state_file.h"
#include "babeld/protocol/router.h"
#include "conf/configuration.h"
#include "kernel/io/event_loop.h"

namespace shinar {

// What the data plane borrows from the daemon.
struct DaemonParts {
  EventLoop& loop;
  Router& router;
  const conf::Configuration& configuration;
  const InterfaceManager& interfaces;
  StateFile& state;
  Log& log;
};

}  // namespace shinar
