// A hop's work on steered packets, and the choice of a path.
#include <fmt/format.h>

#include "base/error.h"
#include "bench/stopwatch.h"
#include "tests/support/policy_world.h"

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
  Bytes inner_packet;
  net::write_ipv6_header(inner_packet, {*Address::parse("fd00::1"), *Address::parse("fd00::2")}, 17,
                         1000);
  inner_packet.resize(inner_packet.size() + 1000);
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
      const policy::Routed packet = *senders[random() % ingresses].encapsulate(
          std::span(steps).first(as_egress ? 2 : 3), {inner_packet}, 0, now);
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
            if (item.outcome <= policy::Outcome::delivered) {
              ++good;
            }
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
    mesh.database.configure({}, kSomeMoment.since_1970);
    times.push_back(nanoseconds_of([&] {
      if (sim::cheapest(mesh.graph(wish), ++egress)) {
        ++found;
      }
    }));
  }
  std::ranges::sort(times);
  fmt::print("{} of {} egresses had a path; the slowest choice took {:.2f} ms.\n", found,
             times.size(), times.back() / 1e6);
  return times[times.size() / 2] / 1e6;
}

// Statements that fill their 16 MiB, and an egress to which there is no path, so all is searched.
void print_longest_turn(size_t routers, size_t links) {
  sim::StatementMesh mesh(routers, links, 1);
  const sim::KeyedRouter ingress(0, routers);
  Log log([](Level /*level*/, std::string_view /*line*/) {});
  policy::Sender sender(ingress.keyring);
  policy::PathManager paths(
      ingress.keyring, mesh.statements[0], mesh.database, sender,
      [](const policy::Routed& /*packet*/, uint16_t /*link*/) {}, log);
  const auto wish = std::make_shared<policy::Policy>("true");
  double longest = nanoseconds_of([&] {
    paths.state({"", numbered(routers)}, wish, kSomeMoment.steady);
  });
  double total = longest;
  while (paths.behind()) {
    const double turn = nanoseconds_of([&] { paths.advance(kSomeMoment); });
    longest = std::max(longest, turn);
    total += turn;
  }
  size_t bytes = 0;
  for (const auto& [router, entry] : mesh.database.entries()) {
    bytes += entry.size;
  }
  fmt::print(
      "Searching {} routers and {} links ({} MiB): {:.0f} ms, in turns of {:.0f} ms at most\n",
      routers, links, bytes >> 20, total / 1e6, longest / 1e6);
}

}  // namespace
}  // namespace shinar::bench

// With INGRESSES, only that case is run, in transit, for a profiler.
int main(int count, char** words) try {
  using namespace shinar::bench;
  if (count == 2) {
    fmt::print("{:.0f} ns\n", nanoseconds_per_packet(std::stoul(words[1]), false));
    return 0;
  }
  fmt::print("| Ingresses | In transit, ns | At the egress, ns |\n|---|---|---|\n");
  for (const size_t ingresses : {1, 10, 1000}) {
    fmt::print("| {} | {:.0f} | {:.0f} |\n", ingresses, nanoseconds_per_packet(ingresses, false),
               nanoseconds_per_packet(ingresses, true));
  }
  fmt::print("Choosing a path among 1,000 routers: {:.2f} ms\n", milliseconds_per_path());
  print_longest_turn(8192, 300'000);
  print_longest_turn(800, 300'000);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
