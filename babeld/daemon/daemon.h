#pragma once

#include "babeld/control/local/server.h"
#include "babeld/control/ubus/connection.h"
#include "babeld/daemon/address_query.h"
#include "babeld/daemon/babel_input.h"
#include "babeld/daemon/interface_manager.h"
#include "babeld/daemon/kernel_sensors.h"
#include "babeld/daemon/log_output.h"
#include "babeld/daemon/reloader.h"
#include "babeld/daemon/state_file.h"
#include "babeld/daemon/uplink/uplink_checker.h"
#include "babeld/protocol/uplink/bypass.h"
#include "conf/command_line.h"
#include "kernel/route/route_writer.h"
#ifdef SHINAR_ROUTING_ONLY
#include "babeld/daemon/no_datapath.h"
#else
#include "babeld/daemon/with_datapath.h"
#endif

namespace shinar {

// Wires the router to the kernel, the network, the local socket, ubus and signals.
class Daemon {
 public:
  // Throws if it cannot start, before it has touched any route.
  Daemon(const conf::CommandLine& command_line, conf::Configuration configuration);

  // Returns after a signal to stop, when everything has been handed over or cleaned up.
  void run();

 private:
  // The router-id and seqno to start with, and what the previous run handed over.
  struct Identity {
    RouterId id;
    Seqno seqno;
    bool seqno_lost = false;
    std::optional<Handover> handover;
  };

  // daemon.cc
  Identity find_identity();
  void start_routing(Time now);
  Time turn();
  void route(Time now);
  Time check_uplinks(Time now);
  void write_bypass(Time now);
  void write_kernel(std::vector<RouteChange>& changes, Time now);
  void write_kernel_batch(Time now);
  void receive_packet(const IncomingPacket& packet, Time now);
  [[nodiscard]] int send_packet(const OutgoingPacket& packet);
  kernel::Monitor::Observer kernel_observer();
  void route_event(const KernelRoute& route, kernel::RouteEvent event);
  void tend_memory(Time now);
  void stop();
  Duration grace_period() const { return configuration_.graceful_restart_time / 4; }
  void hand_over(Time now);

  // requests.cc
  Reply handle_request(conf::Words& words, bool writable);
  Reply show(conf::Words& words);
  Reply show_doctor(conf::Words& words);
  Reply change(conf::Words& words);
  Reply reload();
  void apply(conf::Configuration& wanted);
  void reopen_log();
  void log_warnings();
  void put_in_effect(Time now);

  conf::Configuration configuration_;
  Time started_ = monotonic_now();
  LogOutput log_output_;
  Log log_;
  EventLoop loop_;

  kernel::RouteWriter writer_;
  kernel::Monitor monitor_;
  kernel::Sysctls sysctls_;
  BabelSocket socket_;
  StateFile state_;
  Identity identity_;
  Router router_;
  KernelSensors sensors_;
  AddressQuery address_query_;
  UplinkChecker checker_;
  Bypass bypass_;
  InterfaceManager interfaces_;
  DaemonAsHost datapath_host_;
  Datapath datapath_;
  DataPlaneRequests data_plane_requests_;
  DomainDoctor domain_doctor_{datapath_host_, datapath_};
  LocalServer server_;
  Reloader reloader_;
  ubus::Connection ubus_;
  PacketSink sink_;
  BabelInput input_;
  IoWatcher kernel_watcher_;

  Time next_kernel_check_ = kNever;
  Time adopt_until_{};
  Time adopted_until_{};
  Time hand_over_by_ = kNever;
  size_t events_this_turn_ = 0;
  size_t table_peak_ = 0;
  Time trim_due_ = kNever;
  bool refusals_outdated_ = false;  // the kernel may now take a route that it refused
  bool stopping_ = false;
};

}  // namespace shinar
