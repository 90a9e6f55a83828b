#include "dataplane/stretch_prover.h"

#include <gtest/gtest.h>

#include "tests/support/line_of_hops.h"

namespace shinar::dataplane {
namespace {

// Router 0 looks for a stretch to router 1, by its interfaces 1 and 2.
class ProvingStretches : public testing::Test, protected policy::LineOfHops {
 protected:
  static policy::OwnLink by(uint32_t ifindex, uint16_t cost, uint16_t mtu = 1500) {
    return {{policy::kByStretch, 0, sim::numbered(1), cost, mtu}, {ifindex}};
  }

  void run(Duration span) {
    for (const Time end = now_.steady + span; now_.steady < end;) {
      const Time next = prover_.advance(now_);
      const bool quiet = node_.outbox.empty();
      carry_probes();
      proven_ = prover_.take_news().value_or(proven_);
      const Duration step = quiet ? std::min(next, end) - now_.steady : Duration();
      now_ = {now_.steady + step, now_.since_1970 + step};
    }
  }
  void carry_probes() {
    for (size_t index = 0; index < node_.outbox.size(); ++index) {
      const Transmission& out = node_.outbox[index];
      ++probes_[out.envelope.via->ifindex];
      if (out.bytes.size() <= passes_[out.envelope.via->ifindex]) {
        travel(out.bytes, now_.since_1970 - sim::kSomeMoment.since_1970);
      }
    }
    node_.outbox.clear();
    for (Bytes& reply : std::exchange(replies, {})) {
      sender.take_reply(*policy::Routed::parse(reply), now_.steady,
                        [&](const auto& receipt) { prover_.take(receipt, now_.steady); });
    }
  }

  Moment now_ = sim::kSomeMoment;
  Log log_{[](Level /*level*/, std::string_view /*line*/) {}};
  Node node_{ingress.locators.domain, sim::numbered(0), {[] { return uint64_t{1}; }}, log_};
  StretchProver prover_{node_, sender};
  std::map<uint32_t, size_t> passes_;  // the largest packet, by interface
  std::map<uint32_t, size_t> probes_;
  std::vector<policy::OwnLink> proven_;
};

TEST_F(ProvingStretches, ItTakesTheCheapestThatAnswers) {
  passes_ = {{2, 1500}};
  prover_.set_candidates({by(1, 200), by(2, 300)});
  run(1s);
  EXPECT_EQ(proven_, std::vector{by(2, 300)});
  passes_[1] = 1500;
  run(31s);
  EXPECT_EQ(proven_, std::vector{by(1, 200)});
  probes_.clear();
  run(119s);
  EXPECT_EQ(probes_[2], 0);
  EXPECT_LE(probes_[1], 6);
}

TEST_F(ProvingStretches, OneThatStopsAnsweringGivesWayToAnother) {
  passes_ = {{1, 1500}, {2, 1500}};
  prover_.set_candidates({by(1, 200), by(2, 300)});
  run(1s);
  passes_[1] = 0;
  run(35s);
  EXPECT_EQ(proven_, std::vector{by(2, 300)});
}

TEST_F(ProvingStretches, OneThatBabelHasLostGoesAtOnce) {
  passes_ = {{1, 1500}};
  prover_.set_candidates({by(1, 200)});
  run(1s);
  prover_.set_candidates({});
  EXPECT_EQ(prover_.take_news(), std::vector<policy::OwnLink>());
}

TEST_F(ProvingStretches, ItsMtuIsTheLargestUsualOneThatPasses) {
  prover_.set_candidates({by(1, 200, 9000)});
  for (const auto& [passing, mtu] :
       {std::pair(9000, 9000), {1499, 1492}, {1300, 1280}, {1420, 1420}, {2000, 1500}}) {
    passes_[1] = passing;
    run(155s);
    EXPECT_EQ(proven_.at(0).mtu, mtu);
  }
}

TEST_F(ProvingStretches, OneThatHasNarrowedIsMeasuredAtItsNextProbe) {
  passes_ = {{1, 1500}};
  prover_.set_candidates({by(1, 200)});
  run(1s);
  passes_[1] = 1420;
  run(32s);
  EXPECT_EQ(proven_.at(0).mtu, 1420);
}

TEST_F(ProvingStretches, ProbesAreRateLimited) {
  std::vector<policy::OwnLink> possible;
  for (uint32_t ifindex = 1; ifindex <= 256; ++ifindex) {
    possible.push_back(by(ifindex, 200));
  }
  prover_.set_candidates(possible);
  run(1ms);
  EXPECT_EQ(probes_.size(), 32);
  run(200ms);
  EXPECT_EQ(probes_.size(), 42);
  run(5s);
  EXPECT_EQ(probes_.size(), 256);
}

}  // namespace
}  // namespace shinar::dataplane
