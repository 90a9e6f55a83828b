#pragma once

#include "babeld/mesh/settings.h"
#include "conf/ioam/packet_selector.h"
#include "conf/ioam/policy_settings.h"
#include "conf/ioam/router_aliases.h"
#include "conf/key_table.h"
#include "dataplane/plan.h"
#include "ioam/export/export_record.h"
#include "protect/checker.h"
#include "protect/key_share.h"
#include "trust/identity.h"
#include "trust/issuer.h"

namespace shinar::conf {

// Selects packets to trace, and says how many of them and with what.
struct TraceRule {
  // The lengths, `id` and `neigh` are about the route that carries the packet.
  PacketSelector selector;
  uint32_t sample = 1;
  dataplane::TracePlan plan;

  bool operator==(const TraceRule&) const = default;
};

// Selects packets to protect with AH or SPAO, and says with which key and options.
struct ProtectRule {
  PacketSelector selector;
  ioam::AuthProtocol auth = ioam::AuthProtocol::none;  // which exempts the packets from later rules
  uint8_t options = 0;
  uint32_t sample = 1;  // for Direct Export
  ioam::SpaoAlgorithm algorithm = ioam::SpaoAlgorithm::aes_cmac;
  dataplane::KeyChoice key;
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

struct IdentitySettings {
  std::string path;
  std::string where;
  std::shared_ptr<const trust::Identity> identity;
  std::string forbidden;  // why there is none yet
  uint16_t port = 6696;
  Duration epoch = trust::Issuer::kDefaultLength;
  uint32_t ratchet_every = 1;
};

// What the `ioam-domain` statement says of the domain itself.
struct DomainStatement {
  std::string where;
  std::optional<Prefix> prefix;
  std::optional<uint16_t> namespace_id;
  uint8_t integrity_type = trust::kDefaultIntegrityType;
};

struct IoamSettings {
  std::optional<DomainStatement> domain_statement;
  std::optional<trust::Domain> domain;  // from that and the identity
  uint16_t queue = 6696;
  bool kernel_encapsulation = true;
  bool output_cache = true;
  bool ebpf = true;
  uint32_t threads = 1;
  ioam::NodeSettings node;
  trust::NodeIds node_ids;
  KeyTable<RouterId> keys;
  std::optional<IdentitySettings> identity;
  RouterAliases aliases;
  SharedTable<RouterId> revoked;
  std::vector<TraceRule> rules;
  std::optional<ExportSettings> exports;

  bool kernel_ah = true;
  Duration spao_window = protect::kDefaultSpaoWindow;
  KeyTable<std::pair<RouterId, RouterId>> pair_keys;
  std::map<protect::KeyShare, std::string> key_shares;  // each with where it is written
  std::vector<ProtectRule> protect;
  std::vector<PacketSelector> required;

  PolicySettings policy;
  mesh::Settings mesh;

  std::optional<RouterId> certified_router() const {
    return identity && identity->identity ? std::optional(identity->identity->router)
                                          : std::nullopt;
  }
};

}  // namespace shinar::conf
