#include "ioam/verify/offline_validator.h"

#include "base/error.h"
#include "ioam/verify/describe_verdict.h"
#include "ioam/verify/path_table.h"
#include "ioam/wire/signed_trace.h"

namespace shinar::ioam {
namespace {

static_assert(std::equal(kVerdictNames.begin(), kVerdictNames.end(), kFindingNames.begin()));

trust::LocatorTable directory_of(const OfflineValidator::Routers& routers) {
  if (routers.keys.empty()) {
    throw Error("there is no router's certificate");
  }
  trust::LocatorTable directory({}, routers.keys.begin()->first);
  directory.configure(routers.node_ids, {});
  std::map<uint32_t, RouterId> owners;
  for (const auto& [router, key] : routers.keys) {
    directory.set_reachable(router, true);
    if (const auto [owner, fresh] = owners.emplace(directory.node_id(router), router); !fresh) {
      throw Error("routers {} and {} both have the node id {}", owner->second.text(), router.text(),
                  owner->first);
    }
  }
  directory.names = routers.names;
  return directory;
}

trust::Keyring public_keyring(const trust::LocatorTable& directory,
                              const OfflineValidator::Routers& routers) {
  trust::Keyring keyring(directory);
  for (const auto& [router, key] : routers.keys) {
    keyring.peers.put({router, {key}});
  }
  return keyring;
}

// The integrity option if there is one, or else a trace.
const Option* leading_option(const Packet& packet, uint8_t integrity_type) {
  for (const uint8_t type :
       {integrity_type, uint8_t{kPreallocatedTrace}, uint8_t{kProtectedTrace}}) {
    for (const Option& option : packet.options()) {
      if (option.type == type && option.hop_by_hop && option.may_change) {
        return &option;
      }
    }
  }
  return nullptr;
}

bool is_uncounted_probe(const Packet& packet) {
  const auto control = encapsulated_control(packet, packet.destination);
  return control &&
         (control->type == ControlType::proof || control->type == ControlType::key_probe);
}

// The verifier stops at the first signature that it cannot confirm.
uint32_t verified_hops(const Record& record) {
  if (record.authentic) {
    return record.integrity->signers;
  }
  return record.failed_hop ? record.integrity->signers & ((1U << *record.failed_hop) - 1) : 0;
}

std::optional<std::string> router_id_text(const std::optional<RouterId>& router) {
  return router ? std::optional(router->text()) : std::nullopt;
}

}  // namespace

std::string describe(const Validation& validation, uint64_t number, const RouterNames& names) {
  const auto& integrity = validation.integrity;
  return JsonObject()
      .add("number", number)
      .add("verdict", kFindingNames[static_cast<size_t>(validation.finding)])
      .add("reason", validation.reason)
      .add("ingress", router_id_text(validation.ingress))
      .add("egress", router_id_text(validation.egress))
      .add("ingress_name", names.name_of(validation.ingress))
      .add("egress_name", names.name_of(validation.egress))
      .add("method", integrity ? std::optional(name(integrity->method)) : std::nullopt)
      .add("index",
           integrity ? std::optional(fmt::format("{:016x}", integrity->index)) : std::nullopt)
      .add("counter", integrity ? std::optional(integrity->counter) : std::nullopt)
      .add("failed_hop", validation.failed_hop)
      .add("failed_hop_number", validation.failed_hop_number)
      .add("overflow", validation.overflow)
      .add("hops", validation.hops)
      .text();
}

OfflineValidator::OfflineValidator(const Routers& routers, size_t max_traces)
    : routers_(routers),
      max_traces_(max_traces),
      directory_(directory_of(routers)),
      verifier_(public_keyring(directory_, routers)) {}

void OfflineValidator::verify(const Packet& packet, const trust::Domain& domain,
                              Validation& result) {
  trust::LocatorTable egress(domain, *result.egress);
  egress.configure(routers_.node_ids, {});
  const trust::Keyring no_keys(egress);
  const NodeSettings no_settings;
  // With an interface, the examiner leaves out a last entry that has the egress's node id.
  const Arrival arrival{.ingress = *result.ingress, .interface = 0};
  evidence_.hops = 0;
  Examiner(no_keys, no_settings).examine_any(packet, arrival, evidence_);
  verifier_.verify({&evidence_, 1});

  const Record& record = evidence_.record;
  result.finding = static_cast<Finding>(*record.verdict);
  result.reason =
      record.verdict == Verdict::unknown_key
          ? fmt::format("there is no certificate for node id {}", record.failed_node_id())
          : std::string(record.reason);
  result.failed_hop = record.failed_hop;
  result.failed_hop_number = failed_hop_number(record);
  result.verified = verified_hops(record);
  if (const auto trace = parse_trace(record.trace())) {
    result.overflow = trace->overflow();
    result.hops = describe_hops(*trace, directory_);
    result.hops.resize(std::min(evidence_.hops, Integrity::kMaxHops));
    for (size_t hop = 0; hop < result.hops.size(); ++hop) {
      result.hops[hop].add("verified", (result.verified >> hop & 1) != 0);
    }
  }
}

bool OfflineValidator::look_for_replay(uint64_t number, bool leaving, Validation& result) {
  const Trace trace = *parse_trace(evidence_.record.trace());
  const bool before_the_egress = trace.count == evidence_.hops && !trace.overflow();
  const auto [place, fresh] = sightings_.emplace(
      std::pair(evidence_.seed, leaving), Sighting{number, result.verified, before_the_egress});
  if (sightings_.size() > max_traces_) {
    throw Error("replays cannot be told among more than {} traces; split the file", max_traces_);
  }
  if (fresh) {
    return true;
  }
  // Linux shows a packet to a capture again as it decapsulates it, now with its own entry.
  Sighting& first = place->second;
  if (std::exchange(first.before_the_egress, before_the_egress) && !before_the_egress &&
      first.signers == result.verified) {
    return false;
  }
  result.finding = Finding::replayed;
  result.reason = fmt::format("it is the same packet as number {}", first.number);
  result.failed_hop.reset();
  result.failed_hop_number.reset();
  return true;
}

std::optional<Validation> OfflineValidator::check(ByteView bytes, uint64_t number, bool leaving) {
  const auto packet = parse_packet(bytes);
  if (!packet || net::ipv6::kNextHeader.read(bytes) != net::kHopByHop) {
    return std::nullopt;
  }
  const Option* option = leading_option(*packet, routers_.integrity_type);
  if ((option == nullptr && !packet->malformed) || is_uncounted_probe(*packet)) {
    return std::nullopt;
  }
  if (const size_t size = net::kIpv6HeaderSize + net::ipv6::kPayloadLength.read(bytes);
      bytes.size() < size) {
    return Validation{Finding::malformed, fmt::format("only {} of the packet's {} bytes are there",
                                                      bytes.size(), size)};
  }
  if (option == nullptr) {
    return Validation{Finding::malformed, "an option does not parse"};
  }
  // The seed covers the addresses and the namespace, so the packet may be believed about them.
  const trust::Domain domain{Prefix(packet->destination, trust::Domain::kPrefixLength),
                             option->namespace_id(), routers_.integrity_type};
  const SignedTrace found(*packet, domain.namespace_id, domain.integrity_type);
  Validation result{.ingress = domain.router_at(packet->source),
                    .egress = domain.router_at(packet->destination),
                    .integrity = found.integrity};
  if (found.malformed()) {
    result.reason = "an option does not parse";
  } else if (!found.integrity) {
    result.finding = Finding::unsigned_hop;
    result.reason = "there is no integrity option";
  } else if (found.integrity->method != trust::Method::signature) {
    result.finding = Finding::unverifiable;
    result.reason =
        fmt::format("only the egress has the keys for {}", name(found.integrity->method));
  } else if (!result.ingress || !result.egress) {
    result.finding = Finding::forged;
    result.reason = "its addresses are not of one domain";
  } else {
    verify(*packet, domain, result);
    if (evidence_.record.authentic && !look_for_replay(number, leaving, result)) {
      return std::nullopt;
    }
  }
  return result;
}

}  // namespace shinar::ioam
