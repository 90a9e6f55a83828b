// A hop's work on steered packets, and the choice of a path.
#include <fmt/core.h>

#include "base/error.h"
#include "bench/stopwatch.h"
#include "tests/sim/policy_world.h"

namespace shinar::bench {
namespace {

using sim::kSomeMoment;
using sim::numbered;

constexpr size_t kPackets = 16384;
constexpr uint16_t kIndices = 1000;
constexpr size_t kRounds = 31;

// Router 0 is the hop, between routers 1 and 2; the ingresses are further away.
double nanoseconds_per_packet(size_t ingresses, bool as_egress) {
  const sim::KeyedRouter router(0, 3 + ingresses);
  std::deque<sim::KeyedRouter> keys;
  std::deque<policy::Sender> senders;
  for (size_t number = 0; number < ingresses; ++number) {
    senders.emplace_back(keys.emplace_back(3 + number, 3).keyring);
  }
  policy::Hop hop(router.keyring, {});
  hop.set_links({sim::link_towards(1), sim::link_towards(2)});
  std::vector<policy::Offer> offers;
  for (uint16_t index = 1; index <= kIndices; ++index) {
    offers.push_back({index, 2});
  }
  hop.set_offers(offers);
  Bytes cargo;
  ioam::write_ipv6_header(cargo, {*Address::parse("fd00::1"), *Address::parse("fd00::2")}, 17,
                          1000);
  cargo.resize(cargo.size() + 1000);
  std::mt19937 random(1);
  Moment now = kSomeMoment;
  std::vector<Bytes> packets(kPackets);
  std::vector<policy::Hop::Item> items;
  const auto round = [&] {
    now.since_1970 += 100ms;
    for (Bytes& bytes : packets) {
      const std::array<policy::Step, 3> steps{
          {{numbered(1)},
           {numbered(0), 0, static_cast<uint16_t>(1 + random() % kIndices)},
           {numbered(2), sim::link_towards(2).number}}};
      const policy::Routed packet = *senders[random() % ingresses].wrap(
          std::span(steps).first(as_egress ? 2 : 3), {cargo}, 0, now);
      packet.step();
      bytes.assign(packet.bytes.begin(), packet.bytes.end());
    }
    size_t good = 0;
    const double time = nanoseconds_in_batches(
        std::span(packets), 64, [](const Bytes& each) { return ByteView(each); },
        [&](std::span<Bytes> batch) {
          items.clear();
          for (Bytes& bytes : batch) {
            items.push_back({*policy::Routed::parse(bytes), 2});
          }
          hop.process(items, now.since_1970, 1s);
          for (const policy::Hop::Item& item : items) {
            good += item.outcome <= policy::Outcome::delivered ? 1 : 0;
          }
        });
    if (good != kPackets) {
      throw Error("only {} of {} packets were accepted", good, kPackets);
    }
    return time / kPackets;
  };
  return medians({round}, kRounds)[0];
}

// From nothing but the statements: each router is judged afresh.
double milliseconds_per_path() {
  sim::StatementMesh mesh(1000, 3000, 1);
  const policy::Policy wish(
      "manufacturer(r) = 9 and forall c: name(c) = 'openssl' implies version(c) >= 3.0.7");
  size_t egress = 0;
  size_t found = 0;
  std::vector<double> times;
  for (size_t round = 0; round < 10 * kRounds; ++round) {
    mesh.atlas.configure({}, kSomeMoment.since_1970);
    times.push_back(nanoseconds_of([&] {
      const policy::PathFinder finder(mesh.statements[0], mesh.atlas, wish, sim::no_surcharge);
      found += finder.cheapest(numbered(++egress)) ? 1 : 0;
    }));
  }
  std::ranges::sort(times);
  fmt::print("{} of {} egresses had a path; the slowest choice took {:.2f} ms.\n", found,
             times.size(), times.back() / 1e6);
  return times[times.size() / 2] / 1e6;
}

}  // namespace
}  // namespace shinar::bench

int main() try {
  using namespace shinar::bench;
  fmt::print("| Ingresses | In transit, ns | At the egress, ns |\n|---|---|---|\n");
  for (const size_t ingresses : {1, 10, 1000}) {
    fmt::print("| {} | {:.0f} | {:.0f} |\n", ingresses, nanoseconds_per_packet(ingresses, false),
               nanoseconds_per_packet(ingresses, true));
  }
  fmt::print("Choosing a path among 1,000 routers: {:.2f} ms\n", milliseconds_per_path());
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
