#pragma once

#include <deque>
#include <random>

#include "dataplane/trace_receiver.h"
#include "dataplane/tunnels.h"
#include "ioam/verify/verifier.h"
#include "tests/sim/mesh.h"

namespace shinar::sim {

// A line of routers running the real IOAM core on a virtual clock, with a model of what Linux
// does to a trace. The first is the ingress and the last the egress.
class TracePath {
 public:
  // With `issued` keys, each router has an identity and has met the egress.
  explicit TracePath(size_t routers, bool issued = false) : issued_(issued) {
    for (size_t router = 0; router < routers; ++router) {
      const auto algorithm = router % 2 == 0 ? MacAlgorithm::hmac_sha256 : MacAlgorithm::aes_cmac;
      keys.put({Mesh::id_of(router), {mac_key(static_cast<uint8_t>(router + 1), algorithm)}});
      locator_tables.emplace_back(trust::Domain{key("fd77::/48").destination, 123},
                                  Mesh::id_of(router));
    }
    for (trust::LocatorTable& locators : locator_tables) {
      locators.configure({}, issued ? trust::FixedKeys() : keys);
      signers.emplace_back().emplace(keyrings.emplace_back(locators), node, environment_);
      keyrings.back().identity = issued ? std::optional(Ed25519::generate()) : std::nullopt;
      for (const trust::LocatorTable& other : locator_tables) {
        locators.set_reachable(other.self, true);
      }
    }
    restart_egress();
    restart_ingress();
  }

  void restart_ingress() {
    restart_signer(0);
    ingress.emplace(keyrings.front(), *signers.front(), node, environment_);
    ingress->set_largest_mtu(1500, now);
    ingress->route_changed(locator_tables.back().self, now);
    run_for(1ms);
  }

  void restart_signer(size_t router) {
    signers[router].emplace(keyrings[router], node, environment_);
  }

  void restart_egress() {
    egress.emplace(keyrings.back(), node, environment_, now);
    egress->observer = [this](const ioam::Record& record) {
      verdicts.push_back(*record.verdict);
      last = record;
    };
    keyrings.back().peers = {};
    for (size_t router = 0; issued_ && router + 1 < keyrings.size(); ++router) {
      meet(router);
    }
  }

  // What the key service does for that router and the egress.
  void meet(size_t router, uint32_t ratchet_every = 1) {
    const auto epoch = [&](std::optional<RouterId> holder) {
      return trust::EpochKeys{
          7, {}, {}, {}, kNever, kNever, [holder](const RouterId& other, auto) {
            return Secret<16>{truncated(Sha256().of({holder.value_or(other).bytes}))};
          }};
    };
    const auto number = static_cast<uint32_t>(random_());
    trust::RatchetSeed seed{number, ratchet_every};
    store(seed.secret, number);
    trust::Keyring::Peer& there = keyrings[router].peers.edit(locator_tables.back().self);
    there.held = {epoch(locator_tables[router].self)};
    there.sender = std::make_shared<trust::RatchetSender>(seed);
    keyrings.back().issued = {epoch(std::nullopt)};
    keyrings.back().peers.edit(locator_tables[router].self) = {
        keyrings[router].identity, now, {}, {}, {std::make_shared<trust::RatchetReceiver>(seed)}};
    keyrings.back().note_change();
  }

  void give_the_egress(const trust::FixedKeys& fixed) {
    locator_tables.back().configure({}, fixed);
    keyrings.back().note_change();
  }

  ioam::Signing sign(Bytes& bytes, size_t router) {
    return signers[router]->sign_in_transit(bytes, {3, 4}, moment().since_1970);
  }

  // A user's packet as it leaves the ingress; empty if it was not encapsulated.
  Bytes encapsulate(const dataplane::TracePlan& plan = {}, size_t size = 20) {
    Bytes packet;
    net::write_ipv6_header(packet, {Mesh::address_of(1), Mesh::address_of(2), 64}, 17, size);
    Writer(packet).u32(++packets_).zeros(size - 4);
    const RouterId& to = locator_tables.back().self;
    Bytes encapsulated;
    if (ingress->skip_reason(to, packet.size(), plan, now) ||
        !ingress->encapsulate(encapsulated, {packet, *net::parse_ip(packet), to, {1, 2}}, plan,
                              moment())) {
      return {};
    }
    return encapsulated;
  }

  void kernel_fills(Bytes& bytes, size_t router) const {
    --bytes[7];
    const auto packet = ioam::parse_packet(bytes);
    const ioam::Option* option = packet ? packet->find(ioam::kPreallocatedTrace, 123) : nullptr;
    const auto trace = option != nullptr ? ioam::parse_trace(option->data) : std::nullopt;
    if (!trace || trace->overflow()) {
      return;
    }
    const Duration clock = moment().since_1970 + 50us * static_cast<int>(router) + clock_error;
    Bytes entry;
    write_node(entry,
               ioam::NodeData{bytes[7], trust::derived_node_id(Mesh::id_of(router)), 3, 4,
                              clock / 1s, (clock % 1s).count()},
               trace->type);
    add_entry(std::span(bytes).subspan(packet->offset_of(option->data), option->data.size()),
              *trace, entry);
  }

  // Takes it through routers `first` up to but not including `end`.
  Bytes carry(Bytes bytes, size_t first, size_t end) {
    for (size_t router = first; router < end; ++router) {
      kernel_fills(bytes, router);
      sign(bytes, router);
    }
    return bytes;
  }
  Bytes carry(Bytes bytes) { return carry(std::move(bytes), 1, locator_tables.size() - 1); }

  // Hands it to the egress, and returns the verdict that follows within a millisecond.
  std::optional<ioam::Verdict> deliver(const Bytes& bytes) {
    const size_t before = verdicts.size();
    arrive(bytes);
    run_for(1ms);
    return verdicts.size() == before + 1 ? std::optional(verdicts.back()) : std::nullopt;
  }

  void run_for(Duration duration) {
    for (const Time end = now + duration; now < end; now += std::min<Duration>(end - now, 10ms)) {
      ingress->advance(now);
      egress->advance(now);
      for (; !sent_.empty(); sent_.pop_front()) {
        route(sent_.front());
      }
    }
  }

  Moment moment() const { return {now, now.time_since_epoch()}; }
  const Environment& environment() const { return environment_; }

  trust::FixedKeys keys;
  std::deque<trust::LocatorTable> locator_tables;
  std::deque<trust::Keyring> keyrings;
  std::deque<std::optional<ioam::Signer>> signers;
  ioam::NodeSettings node;
  ioam::Record last;
  std::optional<dataplane::Tunnels> ingress;
  std::optional<dataplane::TraceReceiver> egress;
  std::vector<ioam::Verdict> verdicts;
  Time now{1000s};
  Duration clock_error{};
  size_t mtu = 1500;
  bool answers_get_back = true;
  bool ring_full = false;
  std::function<void(ioam::Control&)> meddle = [](ioam::Control& /*to_the_ingress*/) {};

 private:
  void route(const Bytes& bytes) {
    const auto packet = *ioam::parse_packet(bytes);
    if (packet.destination == locator_tables.back().locator && bytes.size() <= mtu) {
      arrive(carry(bytes));
    } else if (auto control = parse_control(packet); control && answers_get_back) {
      meddle(*control);
      ingress->receive(locator_tables.back().self, *control, moment());
    }
  }

  void arrive(Bytes bytes) {
    kernel_fills(bytes, locator_tables.size() - 1);
    const auto packet = ioam::parse_packet(bytes);
    const auto from = locator_tables.back().domain.router_at(packet->source);
    ioam::Evidence evidence;
    const auto arrival = egress->receive_encapsulated(
        *packet, {from.value_or(RouterId()), moment(), 9}, ring_full ? nullptr : &evidence);
    if (std::exchange(keys_of_verifier_, keyrings.back().changes()) != keyrings.back().changes()) {
      verifier_.emplace(keyrings.back());
    }
    if (arrival.recorded) {
      verifier_->verify({&evidence, 1});
      egress->conclude(evidence.record, now);
    } else if (const auto inner = ioam::parse_packet(packet->payload);
               inner && parse_control(*inner)) {
      egress->receive_probe(*from, *parse_control(*inner), false, now);
    }
  }

  bool issued_;
  std::optional<ioam::Verifier> verifier_;
  uint64_t keys_of_verifier_ = UINT64_MAX;
  std::mt19937_64 random_{7};
  std::deque<Bytes> sent_;
  uint32_t packets_ = 0;
  Environment environment_{[this](ByteView packet) {
                             sent_.emplace_back(packet.begin(), packet.end());
                             return true;
                           },
                           std::ref(random_)};
};

inline std::string lines_of(const JsonRows& rows) {
  std::vector<JsonObject> all;
  while (rows(all)) {
  }
  std::string text;
  for (const JsonObject& row : all) {
    text += row.text() + "\n";
  }
  return text;
}

}  // namespace shinar::sim
