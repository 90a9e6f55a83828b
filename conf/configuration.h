#pragma once

#include <map>
#include <string>

#include "babeld/protocol/settings.h"
#include "base/log.h"
#include "conf/policy_settings.h"
#include "ioam/export/export_record.h"
#include "ioam/plan.h"
#include "trust/identity.h"
#include "trust/issuer.h"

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
  std::optional<bool> accept_bad_signatures;
  std::optional<bool> ioam;
  std::optional<uint32_t> ioam_id;
  std::optional<uint32_t> rxcost;
  std::optional<uint32_t> rtt_decay;
  std::optional<uint32_t> max_rtt_penalty;
  std::optional<Duration> hello_interval;
  std::optional<Duration> update_interval;
  std::optional<Duration> rtt_min;
  std::optional<Duration> rtt_max;
  std::optional<std::vector<std::string>> keys;
  std::string keys_named_at;
};

struct InterfaceEntry {
  std::string name;  // or a shell pattern
  InterfaceOptions options;
  bool added_live = false;

  bool is_pattern() const { return name.find_first_of("*?[") != std::string::npos; }
};

struct KeyEntry {
  MacAlgorithm algorithm{};
  std::shared_ptr<const MacKey> key;  // empty for `value hidden`
  std::string file;
  std::string where;
};

struct TraceRule {
  // `ip`, `src-ip`, `proto`, `local` and `if` are about the packet; the lengths, `id` and `neigh`
  // about the route that carries it.
  FilterRule selector;
  uint32_t sample = 1;
  ioam::TracePlan plan;

  bool operator==(const TraceRule&) const = default;
};

struct ProtectRule {
  FilterRule selector;
  ioam::Shield shield = ioam::Shield::none;  // which exempts the packets from later rules
  uint8_t options = 0;
  uint32_t sample = 1;  // for Direct Export
  ioam::SpaoAlgorithm algorithm = ioam::SpaoAlgorithm::aes_cmac;
  ioam::KeyChoice key;
  bool transit = false;  // also what comes in by a Babel interface

  bool operator==(const ProtectRule&) const = default;
};

struct ExportSettings {
  std::string where;
  bool ipfix = false;
  std::optional<Address> collector;
  uint16_t port = ioam::kIpfixPort;
  uint32_t rate = 100;
};

// Counted from the domain's first queue, after those of the trace rules.
inline constexpr uint16_t kGuardQueuesAt = 65;
inline constexpr uint16_t kSteerQueuesAt = 200;  // two
inline constexpr uint16_t kSegmentQueueAt = 202;
inline constexpr uint16_t kQueuesInAll = 512;

struct IdentitySettings {
  std::string directory;
  std::string where;
  std::shared_ptr<const trust::Identity> identity;
  std::string forbidden;  // why there is none yet
  uint16_t port = 6696;
  Duration epoch = trust::Issuer::kDefaultLength;
  uint32_t ratchet_every = 1;
};

struct IoamSettings {
  std::optional<ioam::Domain> domain;
  uint16_t queue = 6696;
  bool kernel_encapsulation = true;
  ioam::NodeSettings node;
  std::map<RouterId, uint32_t> node_ids;
  std::map<RouterId, KeyEntry> keys;
  std::optional<IdentitySettings> identity;
  std::set<RouterId> revoked;
  std::vector<TraceRule> rules;
  std::optional<ExportSettings> exports;

  bool kernel_ah = true;
  Duration spao_window = ioam::kDefaultSpaoWindow;
  std::map<std::pair<RouterId, RouterId>, KeyEntry> pair_keys;
  std::vector<ProtectRule> protect;
  std::vector<FilterRule> required;

  PolicySettings policy;

  uint16_t queue_at(size_t offset) const { return static_cast<uint16_t>(queue + offset); }
};

// A TCP port on ::1, or a path.
struct LocalEndpoint {
  uint16_t port = 0;
  std::string path;
  bool writable = false;

  bool same_address(const LocalEndpoint& other) const {
    return port == other.port && path == other.path;
  }
};

struct Configuration {
  RouterSettings router;
  InterfaceOptions defaults;
  std::vector<InterfaceEntry> interfaces;
  std::map<std::string, KeyEntry> keys;
  IoamSettings ioam;

  std::optional<RouterId> router_id;

  bool random_id = false;
  bool link_detect = false;
  bool assume_wireless = false;
  bool wired_split_horizon = true;
  Duration wired_hello_interval = 4s;
  Duration wireless_hello_interval = 4s;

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

  // From reading it; whoever acts on the configuration reports and clears them.
  std::vector<std::string> warnings;

  std::optional<RouterId> chosen_router_id() const {
    return ioam.identity && ioam.identity->identity ? ioam.identity->identity->router : router_id;
  }
};

}  // namespace shinar::conf
