#pragma once

#include "dataplane/limits.h"
#include "dataplane/rules.h"
#include "policy/packet/hop.h"
#include "policy/statement_database.h"
#include "protect/checker.h"
#include "protect/key_share.h"

namespace shinar::dataplane {

// Which facility of the kernel does which job.
struct Capabilities {
  bool xtables_queue = false;  // the kernel has no `queue` expression
  bool packet_log = false;
  bool diversion = false;  // protected and steered packets are logged and dropped, and not queued
  bool output_cache = false;   // heavy flows go straight to their link
  bool ebpf = false;           // a program in the kernel forwards and signs for us
  bool delivery = false;       // tc takes what we have decapsulated
  bool device_hooks = false;   // nftables can drop a packet at its device
  bool tunnel_device = false;  // it decapsulates what has no routing header
  bool kernel_ah = false;
  bool ioam6_routes = false;

  bool operator==(const Capabilities&) const = default;
};

// What the configuration says.
struct Settings {
  ioam::NodeSettings node;
  std::vector<TraceRule> trace;
  std::vector<ProtectRule> protect;
  std::vector<SteerRule> steer;
  std::vector<Requirement> required;
  std::set<protect::KeyShare> key_shares;
  Duration spao_window = protect::kDefaultSpaoWindow;
  uint32_t exports_per_second = 0;
  uint16_t export_port = 0;
  // These three are for the executor.
  uint16_t first_queue = 0;
  size_t threads = 1;
  bool selects_by_uid = false;
  // Nothing if the router takes no part in policy routing.
  std::optional<policy::StatementDatabase::Trust> policy;

  trust::NodeIds node_ids;
  trust::FixedKeys fixed_keys;
  trust::PairKeys pair_keys;
  SharedTable<RouterId> revoked;
  uint64_t keys_revision = 0;  // of these four
};

// The router's links.
struct Interfaces {
  // A Babel interface inside the domain.
  struct Member {
    std::string name;
    std::optional<uint32_t> id;
    size_t mtu = kMaxPacketSize;

    bool operator==(const Member&) const = default;
  };
  using Members = std::map<uint32_t, Member>;  // by ifindex

  Members members;
  // The links that no `interface` statement names, in order. Any other may be the mesh's, whatever
  // its state, and so may one that has only just come.
  std::vector<uint32_t> local;

  // One with no name or id, if it is not a member.
  const Member& member(uint32_t ifindex) const {
    static const Member kOutsider;
    const auto found = members.find(ifindex);
    return found != members.end() ? found->second : kOutsider;
  }
  ioam::InterfaceIds ids(uint32_t in, uint32_t out) const {
    return {member(in).id, member(out).id};
  }
  bool operator==(const Interfaces&) const = default;
};

// The selected route to another router's locator.
struct LocatorRoute {
  NextHop next_hop;
  uint64_t revision = 0;  // new whenever the path may have changed

  bool operator==(const LocatorRoute&) const = default;
};

// What the key service has brought.
struct IssuedKeys {
  std::optional<Ed25519> identity;
  std::optional<trust::Certificate> authority;
  std::vector<trust::EpochKeys> issued;
  trust::Keyring::Peers peers;
  // The keyring's two counts.
  uint64_t changes = 0;
  uint64_t revision = 0;
};

// Our statement as things are, and all our links, whether they are proven or not.
struct OwnStatement {
  policy::Statement statement;
  std::vector<policy::OwnLink> links;
  std::vector<policy::OwnLink> possible_stretches;  // several may have the same far end
};

// All that the data plane knows of the router. It never changes: Babel's thread makes a new one,
// which shares most of its parts with the last.
struct Snapshot {
  RouterNames names;
  std::shared_ptr<const Settings> settings = std::make_shared<Settings>();
  std::shared_ptr<const Interfaces> interfaces = std::make_shared<Interfaces>();
  std::shared_ptr<const IssuedKeys> keys = std::make_shared<IssuedKeys>();
  std::shared_ptr<const OwnStatement> own = std::make_shared<OwnStatement>();
  ForwardingTable routes;
  SharedTable<RouterId, LocatorRoute> locators;
  Capabilities capabilities;
  bool tracks_connections = false;  // and the rules tell which packets conntrack still needs
  bool counts_at_firewall = false;  // the rules lead to Role::forwarding and Role::admitted
  bool decapsulates_plain = false;
  uint32_t firewall = 0;  // it differs after any change to nftables
};

}  // namespace shinar::dataplane
