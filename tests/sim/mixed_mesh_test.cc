// Random meshes of Shinar, babeld, BIRD and FRR through random faults. SHINAR_SEEDS=FIRST-LAST
// chooses the seeds, and SHINAR_TRACE (trace.h) shows what happens.
#include <gtest/gtest.h>

#include <cstdlib>

#include "base/text.h"
#include "tests/sim/invariants.h"
#include "tests/sim/random_faults.h"

namespace shinar::sim {
namespace {

#ifdef SHINAR_SANITIZE
constexpr uint32_t kDefaultSeeds = 4;
#else
constexpr uint32_t kDefaultSeeds = 72;
#endif
constexpr uint32_t kShards = 4;

// A triggered update crosses the mesh, with a retransmission or a fall back to multicast on the
// way. RFC 8966 2.7 allows a loop for that long where a prefix has several origins.
constexpr Duration kPropagation = 500ms;
// What stock routers can do by themselves. babeld keeps a route that it was never told to drop for
// 84 s and a sweep of up to 37 s, and holds back a request for 65 s.
constexpr Duration kStockAtWorst = 125s;

// How long a router may go on being told, or believing, what is no longer true.
Duration staleness_bound(Upset upset, Duration hello) {
  // A new daemon gives its local addresses 2 s to come back.
  const Duration after_restart = 2s + kPropagation;
  switch (upset) {
    case Upset::restart:
      return after_restart;
    case Upset::lossy:
      return after_restart + 4 * hello;  // a lost retraction is repeated with the periodic updates
    default:
      return kPropagation;
  }
}

Duration black_hole_bound(Upset upset, Duration hello) {
  // One seqno request may be lost on a link that has failed unnoticed.
  const Duration rerouting = limits::kRequestTimeout + kPropagation;
  // A new daemon waits this long for the next hop of a route that it has adopted.
  const Duration adoption = std::max<Duration>(10s, hello * 7 / 2);
  switch (upset) {
    case Upset::restart:
      return rerouting + adoption;
    case Upset::silent:
      return rerouting + hello * 5 / 2;  // two Hellos are missed
    case Upset::lossy:
      return rerouting + 10s + 4 * hello;  // and the update that brings a route back was lost
    default:
      return rerouting;
  }
}

Duration bound(Violation kind, Upset upset, Duration hello) {
  if (upset == Upset::none) {
    return 0s;
  }
  switch (kind) {
    case Violation::loop:
    case Violation::stale_announcement:
      return staleness_bound(upset, hello);
    case Violation::black_hole:
      return black_hole_bound(upset, hello);
    case Violation::mixed_black_hole:
      // babeld and FRR may tell of a route only in their next periodic update, which with its
      // jitter takes 6.5 Hello intervals. BIRD takes 5.5 to notice a failure.
      return black_hole_bound(upset, hello) + hello * 13 / 2;
    case Violation::lost_leftover:
      return upset == Upset::restart ? kPropagation : kStockAtWorst;
    default:
      return kStockAtWorst;
  }
}

class Trial {
 public:
  explicit Trial(uint32_t seed) : faults_(seed) {}

  // What went wrong first, or nothing.
  std::string run() {
    mesh_.start_all();
    watch(Upset::restart);
    for (int round = 0; round < (mesh_.size() > 50 ? 2 : 8) && failure_.empty(); ++round) {
      watch(faults_.disturb());
      if (mesh_.random()() % 4 == 0 && failure_.empty()) {
        restart_unnoticed();
      }
    }
    return failure_;
  }

  const std::string& story() const { return faults_.story(); }

 private:
  // The clocks start when the faults have ended.
  void watch(Upset upset) {
    invariants_.restart_clocks();
    mesh_.run_for(kStockAtWorst + 1s);
    judge(upset);
  }

  // Long after a fault no packet is lost, neither to a timer nor to a graceful restart.
  void restart_unnoticed() {
    mesh_.run_for(limits::kSourceLifetime - kStockAtWorst + 20s);
    invariants_.restart_clocks();
    mesh_.run_for(limits::kInstallRetry);
    faults_.restart_gracefully();
    mesh_.run_for(65s);
    judge(Upset::none);
  }

  void judge(Upset upset) {
    failure_ = mesh_.fault() + invariants_.false_update();
    for (size_t index = 0; index < kViolations; ++index) {
      const auto kind = static_cast<Violation>(index);
      const Duration most = bound(kind, upset, faults_.hello_interval());
      if (const auto longest = invariants_.longest(kind); longest.duration > most) {
        failure_ += fmt::format("{} beyond {} s: {}\n", violation_name(kind), to_seconds(most),
                                longest.what);
      }
    }
  }

  RandomFaults faults_;
  Mesh& mesh_ = faults_.mesh();
  Invariants invariants_{mesh_, RandomFaults::shared_prefixes()};
  std::string failure_;
};

std::pair<uint32_t, uint32_t> seed_range() {
  const char* chosen = std::getenv("SHINAR_SEEDS");
  if (chosen == nullptr) {
    return {1, kDefaultSeeds};
  }
  const std::string_view text = chosen;
  const auto number = [](std::string_view digits) {
    return static_cast<uint32_t>(parse_unsigned(digits, 10).value());
  };
  return {number(text.substr(0, text.find('-'))), number(text.substr(text.find('-') + 1))};
}

class MixedMesh : public testing::TestWithParam<uint32_t> {};

TEST_P(MixedMesh, KeepsItsInvariants) {
  const auto [first, last] = seed_range();
  for (uint32_t seed = first + GetParam(); seed <= last; seed += kShards) {
    Trial trial(seed);
    const std::string failure = trial.run();
    EXPECT_TRUE(failure.empty()) << "seed " << seed << " fails:\n" << failure << trial.story();
  }
}

INSTANTIATE_TEST_SUITE_P(Shard, MixedMesh, testing::Range(0U, kShards));

}  // namespace
}  // namespace shinar::sim
