#pragma once

#include <deque>
#include <random>

#include "base/error.h"
#include "bench/stopwatch.h"
#include "dataplane/encapsulator.h"
#include "ioam/sign/signer.h"
#include "ioam/verify/freshness.h"
#include "ioam/verify/verifier.h"

namespace shinar::bench {

// Signed packets on random paths through a domain with issued keys, and their egress.
class Traffic {
 public:
  struct Router {
    Router(size_t number, const Environment& environment)
        : locators({*Prefix::parse("fd77::/48")}, id_of(number)),
          signer(keyring, node, environment) {}

    trust::LocatorTable locators;
    trust::Keyring keyring{locators};
    ioam::NodeSettings node;
    ioam::Signer signer;
    uint64_t counter = 0;
  };

  explicit Traffic(size_t count) : egress(0, environment_) {
    const auto epoch = [](std::optional<RouterId> holder) {
      return trust::EpochKeys{
          kKeyId, {}, {}, {}, kNever, kNever, [holder](const RouterId& other, auto) {
            return Secret<16>{truncated(Sha256().of({holder.value_or(other).bytes}))};
          }};
    };
    egress.keyring.issued = {epoch(std::nullopt)};
    const Ed25519 identity = Ed25519::generate();
    for (size_t number = 1; number <= count; ++number) {
      Router& router = routers_.emplace_back(number, environment_);
      router.keyring.identity = identity;
      router.keyring.peers.edit(id_of(0)) = {
          {},
          {},
          {epoch(id_of(number))},
          std::make_shared<trust::RatchetSender>(trust::RatchetSeed())};
      egress.keyring.peers.edit(id_of(number)) = {
          identity, {}, {}, {}, {std::make_shared<trust::RatchetReceiver>(trust::RatchetSeed())}};
    }
    verifier_.emplace(egress.keyring);
  }

  static RouterId id_of(size_t number) {
    RouterId id;
    store(id.bytes, 0x0200'0000'0000'0001 + number * 0x1'0003);
    return id;
  }

  // Replaces the packets, and returns the time that signing in transit took for each hop.
  double make(size_t count, size_t hops, const dataplane::TracePlan& plan, size_t inner_size) {
    packets.clear();
    double signing = 0;
    Bytes entry;
    Bytes encapsulated;
    while (packets.size() < count) {
      Router& ingress = routers_[random_() % routers_.size()];
      dataplane::Stamp stamp{
          {2, plan.method, plan.mac, kKeyId, ingress.locators.self.number(), ++ingress.counter}};
      store(stamp.nonce, ingress.counter);
      dataplane::Encapsulator encapsulator(ingress.locators, ingress.node);
      encapsulator.encapsulate(encapsulated, {Bytes(inner_size, 0x60), {}, id_of(0), {1, 2}}, plan,
                               stamp, 1s);
      ingress.signer.sign_first(encapsulated);
      Bytes& packet = packets.emplace_back(encapsulated);
      for (size_t hop = 1; hop < hops; ++hop) {
        Router& router = routers_[(ingress.counter + hop + index_of(ingress) * (1 + 10 * hop)) %
                                  routers_.size()];
        if (plan.method != trust::Method::gmac) {
          const ByteView data = ioam::parse_packet(packet)->options()[0].data;
          write_own_entry(entry, router.locators, router.node, plan.fields, {});
          add_entry({&packet[static_cast<size_t>(data.data() - packet.data())], data.size()},
                    *ioam::parse_trace(data), entry);
        }
        signing += nanoseconds_of([&] { router.signer.sign_in_transit(packet, {1, 2}, 1s); });
      }
    }
    return signing / static_cast<double>(count * (hops - 1));
  }

  void use(const lanes::Kernel* kernel) { verifier_.emplace(egress.keyring, kernel); }

  // All that the egress does from a packet's bytes to its verdict. Returns the time for each.
  double verify() {
    size_t valid = 0;
    ioam::Freshness freshness(egress.locators, constant_,
                              [&](const ioam::Record& record) {
                                if (record.verdict == ioam::Verdict::valid) {
                                  ++valid;
                                }
                              },
                              {});
    answer_challenges(freshness);
    const double time = nanoseconds_in_batches(
        std::span(packets), kBatch, std::identity(), [&](std::span<Bytes> arrived) {
          for (size_t index = 0; index < kBatch; ++index) {
            const auto packet = ioam::parse_packet(arrived[index]);
            examiner_.examine(*packet, {*egress.locators.domain.router_at(packet->source)},
                              batch_[index]);
          }
          verifier_->verify(batch_);
          for (const ioam::Evidence& evidence : batch_) {
            freshness.prefetch(evidence.record);
          }
          for (ioam::Evidence& evidence : batch_) {
            freshness.check(evidence.record, {});
          }
        });
    if (valid != packets.size()) {
      throw Error("only {} of {} packets are valid", valid, packets.size());
    }
    return time / static_cast<double>(packets.size());
  }

  static constexpr uint32_t kKeyId = 7;
  static constexpr size_t kBatch = 64;
  std::vector<Bytes> packets;  // a whole number of batches

 private:
  static size_t index_of(const Router& router) { return router.locators.own_node_id(); }

  void answer_challenges(ioam::Freshness& freshness) const {
    for (const Router& router : routers_) {
      const RouterId& id = router.locators.self;
      freshness.expect(id, id.number(), Time(1s));
      ioam::Record proof{
          id, {}, ioam::ControlType::proof, 1, ioam::Integrity{.index = id.number()}};
      freshness.check(proof, Time(1s));
    }
  }

  std::mt19937_64 random_{1};
  Environment environment_{nullptr, std::ref(random_)};
  Environment constant_{[](ByteView) { return true; }, [] { return 1; }};
  std::deque<Router> routers_;

 public:
  Router egress;

 private:
  ioam::Examiner examiner_{egress.keyring, egress.node};
  std::optional<ioam::Verifier> verifier_;
  std::vector<ioam::Evidence> batch_{kBatch};
};

}  // namespace shinar::bench
