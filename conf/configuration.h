#pragma once

#include <map>
#include <string>

#include "babeld/protocol/settings.h"
#include "base/log.h"
#include "conf/key_table.h"
#ifndef SHINAR_ROUTING_ONLY
#include "conf/ioam/settings.h"
#endif

namespace shinar::conf {

enum class InterfaceType : uint8_t { wired, wireless, tunnel };

// What `interface` and `default` lines have said; what they have not is empty.
struct InterfaceOptions {
  std::optional<InterfaceType> type;
  std::optional<bool> link_quality;
  std::optional<bool> split_horizon;
  std::optional<bool> timestamps;
  std::optional<bool> unicast;
  std::optional<bool> rfc6126_compatible;
  std::optional<bool> v4_via_v6;
  std::optional<bool> probe_mtu;
  std::optional<bool> unicast_quality;
  std::optional<bool> accept_bad_signatures;
  std::optional<bool> ioam;
  std::optional<uint32_t> ioam_id;
  std::optional<uint32_t> rxcost;
  std::optional<uint32_t> rtt_decay;
  std::optional<uint32_t> max_rtt_penalty;
  std::optional<Duration> hello_interval;
  std::optional<Duration> update_interval;
  std::optional<Duration> liveness_interval;  // zero: off
  std::optional<Duration> rtt_min;
  std::optional<Duration> rtt_max;
  std::optional<std::vector<std::string>> keys;
  std::string keys_named_at;
};

// What the `interface` statements say for one name or pattern.
struct InterfaceEntry {
  std::string name;  // or a shell pattern
  InterfaceOptions options;
  bool added_live = false;

  bool is_pattern() const { return name.find_first_of("*?[") != std::string::npos; }
};

#ifdef SHINAR_ROUTING_ONLY
struct IoamSettings {
  static std::optional<RouterId> certified_router() { return std::nullopt; }
};
#endif

// A TCP port on ::1, or a path.
struct LocalEndpoint {
  uint16_t port = 0;
  std::string path;
  bool writable = false;

  bool same_address(const LocalEndpoint& other) const {
    return port == other.port && path == other.path;
  }
};

// Everything that the files, the command line and the local socket have set.
struct Configuration {
  RouterSettings router;
  InterfaceOptions defaults;
  std::vector<InterfaceEntry> interfaces;
  KeyTable<std::string> keys;
  IoamSettings ioam;

  std::optional<RouterId> router_id;

  bool random_id = false;
  std::optional<bool> link_detect;  // none: the carrier counts, and the operational state does not
  bool assume_wireless = false;
  bool wired_split_horizon = true;
  Duration wired_hello_interval = 4s;
  Duration wireless_hello_interval = 4s;
  uint32_t protocol_buffer_size = 0;  // bytes for each interface; 0 leaves it to the daemon

  bool skip_kernel_setup = false;
  Duration kernel_check_interval = 300s;
  Duration shutdown_delay = 250ms;
  bool graceful_restart = false;
  Duration graceful_restart_time = 60s;

  bool daemonise = false;
  std::string user;
  std::string state_file = "/var/lib/babel-state";
  std::string pid_file = "/var/run/babeld.pid";
  std::string log_file;
  bool syslog = false;
  Level log_level = Level::info;
  uint32_t debug = 0;
  std::vector<LocalEndpoint> local_endpoints;
  bool ubus_bindings = false;

  // From reading it; whoever acts on the configuration reports and clears them.
  std::vector<std::string> warnings;

  std::optional<RouterId> chosen_router_id() const {
    const auto certified = ioam.certified_router();
    return certified ? certified : router_id;
  }
};

}  // namespace shinar::conf
