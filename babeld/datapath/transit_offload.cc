#include "babeld/datapath/transit_offload.h"

#include "babeld/datapath/limits.h"
#include "kernel/netfilter/ioam_table.h"

namespace shinar {
namespace {

using Use = TransitKeyName::Use;
using Purpose = dataplane::Transmission::Purpose;

constexpr Duration kIdleTimeout = 5s;
constexpr Duration kTimeBetweenTrials = 100ms;
// A packet that is still in the program must not meet another key in its slot.
constexpr Duration kSlotRest = 100ms;

}  // namespace

TransitOffload::TransitOffload(const kernel::TransitProgram& program, dataplane::Node& node,
                               Readiness readiness)
    : program_(program), node_(node), readiness_(std::move(readiness)) {}

TransitOffload::~TransitOffload() {
  for (auto& [name, candidate] : candidates_) {
    retire(name, candidate, {});
  }
}

std::optional<Secret<16>> TransitOffload::secret_of(const TransitKeyName& name) const {
  if (name.use == Use::signing) {
    const trust::RootKey* root = node_.keyring.signing_key(name.router, name.id);
    return root != nullptr
               ? std::optional(Secret<16>{truncated(root->mac(trust::HopMac::aes_cmac).secret())})
               : std::nullopt;
  }
  const auto epochs = node_.keyring.epochs_shared_with(name.router, true);
  const auto epoch = std::ranges::find(epochs, name.id, &trust::EpochKeys::id);
  return epoch != epochs.end() ? std::optional(epoch->derive(name.router, policy::kForPaths))
                               : std::nullopt;
}

bool TransitOffload::claim(const policy::Routed& packet) {
  const auto time = static_cast<int64_t>(Reader(packet.timestamp()).u64());
  Forwarded& forwarded = forwarded_[packet.sender().number()];
  forwarded.newest = std::max(forwarded.newest, time);
  const auto found =
      candidates_.find({Use::hop, packet.sender(), Reader(packet.field(packet.left())).u32()});
  Candidate* candidate = found != candidates_.end() ? &found->second : nullptr;
  if (candidate != nullptr && candidate->key && !candidate->key->ledger().reaches(time)) {
    retire(found->first, *candidate, candidate->used + kIdleTimeout);  // no earlier than now
  }
  return !forwarded.by_the_kernel.contains(time) &&
         (candidate == nullptr || !candidate->key || candidate->key->ledger().claim(time));
}

// Null unless the key is in heavy use, or in the kernel.
TransitOffload::Candidate* TransitOffload::note(const TransitKeyName& name, Time now) {
  if (candidates_.size() >= kMaxOffloadCandidates && !candidates_.contains(name)) {
    return nullptr;
  }
  Candidate& candidate = candidates_[name];
  candidate.crowding.note(1, now);
  candidate.used = now;
  return candidate.key || candidate.crowding.crowded() ? &candidate : nullptr;
}

// A reply goes with any key of its ingress.
TransitOffload::Candidate* TransitOffload::holder_for(const RelayedPacket& packet) {
  for (auto each = candidates_.lower_bound(packet.key);
       each != candidates_.end() && each->first.use == Use::hop &&
       each->first.router == packet.key.router;
       ++each) {
    if (packet.is_reply ? each->second.key != nullptr : each->first == packet.key) {
      return &each->second;
    }
  }
  return nullptr;
}

bool TransitOffload::install(const TransitKeyName& name, Candidate& candidate, Time now) {
  if (candidate.key) {
    return true;
  }
  Time* const free_from = std::ranges::min_element(slot_free_from_);
  const auto secret = *free_from <= now ? secret_of(name) : std::nullopt;
  if (!secret) {
    return false;
  }
  *free_from = kNever;
  candidate.key = std::make_unique<TransitKey>(
      program_, static_cast<uint32_t>(free_from - slot_free_from_.data()), *secret,
      name.use == Use::hop ? forwarded_[name.router.number()].newest : INT64_MAX);
  program_.renew(kernel::IoamTable::kHeartbeatLifetime, node_.settings().spao_window / 2);
  return true;
}

bool TransitOffload::consider_relay(const dataplane::Transmission& out, Time now) {
  const RelayedPacket packet = as_it_came(out);
  // The program knows links only, and leaves probes to us.
  const bool stays_with_us = packet.is_probe || packet.came_by_stretch || packet.goes_by_stretch;
  Candidate* candidate =
      packet.is_reply || stays_with_us ? holder_for(packet) : note(packet.key, now);
  if (candidate == nullptr) {
    return false;
  }
  // Replies are to follow it, and only the daemon keeps track of that. A standby's probes come all
  // the time, so for them the traffic itself stays in the kernel.
  if (candidate->key && candidate->key->came_another_way(packet)) {
    if (packet.is_probe) {
      candidate->key->forget_replies();
      candidate->next_reply_trial = now + kIdleTimeout;
    } else {
      candidate->key->forget_flows();
      candidate->next_trial = now + kIdleTimeout;
    }
  }
  const NextHop& via = *out.envelope.via;
  if (stays_with_us || candidate->next_trial > now ||
      (packet.is_reply && candidate->next_reply_trial > now) || !via.gateway ||
      via.gateway->is_v4() || !node_.interfaces().members.contains(via.ifindex) ||
      !(candidate->key ? candidate->key->lacks(packet) : has_room(now)) ||
      !readiness_.to_forward(out.envelope.in, now)) {
    return false;
  }
  candidate->next_trial = now + kTimeBetweenTrials;
  return true;
}

bool TransitOffload::consider_trace(const dataplane::Transmission& out, Time now) {
  const auto packet =
      out.envelope.mark == 0 ? as_for_the_kernel(out.bytes, node_.locators.domain) : std::nullopt;
  Candidate* candidate = packet ? note(packet->key, now) : nullptr;
  if (candidate == nullptr || candidate->next_trial > now ||
      !(candidate->key ? candidate->key->lacks(packet->flow) : has_room(now)) ||
      !readiness_.to_sign(out.envelope.in, now)) {
    return false;
  }
  candidate->next_trial = now + kTimeBetweenTrials;
  return true;
}

bool TransitOffload::consider(const dataplane::Transmission& out, Time now) {
  if (!node_.snapshot.capabilities.ebpf) {
    return false;
  }
  const Purpose purpose = out.envelope.purpose;
  if (purpose == Purpose::signing) {
    return consider_trace(out, now);
  }
  return (purpose == Purpose::relay || purpose == Purpose::reply) && consider_relay(out, now);
}

// Under IPsec, the program would find nothing to sign as the packet leaves.
void TransitOffload::learn_trace(const dataplane::Transmission& out, Time now) {
  const SignedPacket packet = *as_for_the_kernel(out.bytes, node_.locators.domain);
  if (Candidate& candidate = candidates_.at(packet.key);
      install(packet.key, candidate, now) && candidate.key->lacks(packet.flow)) {
    candidate.key->add(packet.flow, node_.locators.own_node_id());
    candidate.next_trial = now;  // only one that has failed calls for a pause
  }
}

void TransitOffload::learn(const dataplane::Transmission& out, const kernel::LinkTarget& link,
                           Time now) {
  const NextHop& via = *out.envelope.via;
  if (link.ifindex != via.ifindex) {
    return;
  }
  if (out.envelope.purpose == Purpose::signing) {
    return learn_trace(out, now);
  }
  const RelayedPacket packet = as_it_came(out);
  Candidate* candidate = holder_for(packet);
  // A link with no addresses is not like Ethernet.
  if (candidate != nullptr && link.address != kernel::LinkTarget().address &&
      install(packet.key, *candidate, now) && candidate->key->lacks(packet)) {
    candidate->key->add(packet,
                        {via, static_cast<uint32_t>(node_.interfaces().member(via.ifindex).mtu),
                         edition_of(node_.snapshot.own->statement.setup)});
  }
}

uint64_t TransitOffload::count(const TransitKeyName& name, TransitKey& key) {
  dataplane::Counters& counters = node_.counters;
  const uint64_t packets = key.take_count();
  (name.use == Use::hop ? counters.as_a_hop[policy::Outcome::forwarded]
                        : counters.signing[ioam::Signing::done]) += packets;
  counters.by_ebpf += packets;
  return packets;
}

void TransitOffload::count(Time now) {
  for (auto& [name, candidate] : candidates_) {
    if (candidate.key && count(name, *candidate.key) > 0) {
      candidate.used = now;
    }
  }
  TransitShared& shared = program_.shared();
  dataplane::Counters& counters = node_.counters;
  counters.ioam_off += program_.take_count(shared.ioam_off);
  counters.signing[ioam::Signing::refused] += program_.take_count(shared.not_our_entry);
  const uint64_t unknown = program_.take_count(shared.no_key);
  counters.signing[ioam::Signing::no_key] += unknown;
  // Something has begun to change traces between the two hooks.
  for (auto& [name, candidate] : candidates_) {
    if (unknown > 0 && name.use == Use::signing && candidate.key) {
      candidate.key->forget_flows();
    }
  }
}

void TransitOffload::retire(const TransitKeyName& name, Candidate& candidate, Time now) {
  if (!candidate.key) {
    return;
  }
  if (const auto span = candidate.key->ledger().close()) {
    Forwarded& forwarded = forwarded_[name.router.number()];
    forwarded.newest = std::max(forwarded.newest, span->last);
    forwarded.by_the_kernel.add(span->first, span->last, 1);
  }
  count(name, *candidate.key);
  slot_free_from_[candidate.key->slot()] = now + kSlotRest;
  candidate.key.reset();
}

void TransitOffload::follow(const dataplane::Snapshot& before, Time now) {
  const dataplane::Snapshot& present = node_.snapshot;
  const bool rules_stand = present.settings == before.settings &&
                           present.interfaces == before.interfaces &&
                           present.firewall == before.firewall;
  const auto key_stands = [&](const TransitKeyName& name, const TransitKey& key) {
    if (present.keys == before.keys && present.settings == before.settings) {
      return true;
    }
    const auto secret = secret_of(name);
    return secret && key.has_secret(*secret);
  };
  for (auto& [name, candidate] : candidates_) {
    if (!candidate.key) {
      continue;
    }
    if (!present.capabilities.ebpf || !key_stands(name, *candidate.key)) {
      retire(name, candidate, now);
    } else if (!rules_stand || (name.use == Use::hop && present.own != before.own)) {
      candidate.key->forget_flows();
    }
  }
}

void TransitOffload::advance(Time now) {
  if (candidates_.empty()) {
    return;
  }
  count(now);
  program_.renew(kernel::IoamTable::kHeartbeatLifetime, node_.settings().spao_window / 2);
  for (auto each = candidates_.begin(); each != candidates_.end();) {
    if (TransitKey* key = each->second.key.get();
        key != nullptr &&
        !key->comes_only_by([&](uint32_t in) { return readiness_.to_forward(in, now); })) {
      key->forget_flows();
    }
    if (each->second.used + kIdleTimeout > now) {
      ++each;
      continue;
    }
    retire(each->first, each->second, now);
    each = candidates_.erase(each);
  }
}

}  // namespace shinar
