// Laying lost probes to links, among routers that only exist as reports.
#include "dataplane/loss/probe_tally.h"

#include <gtest/gtest.h>

#include <random>

#include "dataplane/loss/limits.h"

namespace shinar::dataplane {
namespace {

using ioam::Leg;
using TallyDirection = LinkTally::Direction;

RouterId tally_router(int number) {
  return {{2, 0, 0, 0, 0, 0, 1, static_cast<uint8_t>(number)}};
}

// A round trip from router 1 to router 5, on which reports and requests are lost like probes.
class Tallying : public testing::Test {
 protected:
  using Hop = std::pair<int, int>;

  void send(int count) {
    if (sent_ == 0) {
      const auto losses = std::exchange(loss_, {});
      const double report_loss = std::exchange(report_loss_, 0);
      fly(ioam::CountedProbe::kFirstSurvey);
      loss_ = losses;
      report_loss_ = report_loss;
    }
    for (; count > 0; --count) {
      fly(++sent_);
      wait(20ms);
    }
    while (!tally_.idle()) {
      wait(50ms);
    }
  }

  // Those with any loss, as "FROM>TO".
  std::map<std::string, uint64_t> blamed() const {
    std::map<std::string, uint64_t> found;
    for (const LinkTally& link : tally_.links()) {
      if (link.lost > 0) {
        found[fmt::format("{}{}{}", link.from.bytes.back(),
                          link.direction == TallyDirection::round_trip ? "<>" : ">",
                          link.to.bytes.back())] += link.lost;
      }
    }
    return found;
  }

  std::vector<int> there_{1, 2, 3, 4, 5};
  std::vector<int> back_{5, 4, 3, 2, 1};
  std::map<Hop, double> loss_;
  double report_loss_ = 0;
  std::set<int> silent_;
  std::map<int, Duration> clock_error_;
  uint64_t dropped_ = 0;
  std::mt19937 random_{1};
  ProbeTally tally_{tally_router(1), tally_router(5)};

 private:
  bool happens(double chance) { return static_cast<double>(random_() % 1000) < chance * 1000; }

  void tell(int router, const ioam::SightingReport& report) {
    if (!silent_.contains(router) && !happens(report_loss_)) {
      tally_.note_report(tally_router(router), report, true);
    }
  }

  void fly(uint16_t number) {
    Duration time = now_.time_since_epoch();
    tally_.note_sent({number, 0, false, std::nullopt, there_[1], time}, now_);
    for (const Leg leg : {Leg::forward, Leg::backward}) {
      const std::vector<int>& way = leg == Leg::forward ? there_ : back_;
      for (size_t hop = 1; hop < way.size(); ++hop) {
        const int router = way[hop];
        if (happens(loss_[{way[hop - 1], router}])) {
          ++dropped_;
          return;
        }
        time += 1ms;
        const int next = hop + 1 < way.size() ? way[hop + 1] : back_[1];
        const ioam::Sighting sighting{number, static_cast<uint8_t>(hop),  false, way[hop - 1],
                                      next,   time + clock_error_[router]};
        if (router == 1) {
          tally_.note_answer(sighting, Time(time));
        } else {
          seen_[{leg, router}].push_back(sighting);
          tell(router, {.complete = {leg}, .sightings = {sighting}});
        }
      }
    }
  }

  void wait(Duration duration) {
    now_ += duration;
    for (const auto& [id, request] : tally_.advance(now_)) {
      ioam::SightingReport report{request};
      for (const ioam::Sighting& each : seen_[{request.leg, id.bytes.back()}]) {
        if (request.covers(each.number)) {
          report.sightings.push_back(each);
        }
      }
      if (!happens(report_loss_)) {
        tell(id.bytes.back(), report);
      }
    }
  }

  Time now_{1000s};
  uint16_t sent_ = 0;
  std::map<std::pair<Leg, int>, std::vector<ioam::Sighting>> seen_;
};

using Blame = std::map<std::string, uint64_t>;

TEST_F(Tallying, ASoundPathHasEachLinkOnceInEachDirection) {
  send(10);
  std::string order;
  for (const LinkTally& link : tally_.links()) {
    order += fmt::format("{}{} ", link.from.bytes.back(), link.to.bytes.back());
    EXPECT_EQ(std::tuple(link.sent, link.lost, link.silent), std::tuple(10U, 0U, 0U));
    EXPECT_DOUBLE_EQ(link.delay.mean, 1000);
  }
  EXPECT_EQ(order, "12 23 34 45 54 43 32 21 ");
}

class TallyingAnyLink : public Tallying, public testing::WithParamInterface<int> {};

TEST_P(TallyingAnyLink, EveryLostProbeIsLaidToItAlone) {
  const int near = 1 + GetParam() % 4;
  const Hop link = GetParam() % 8 < 4 ? Hop(near, near + 1) : Hop(near + 1, near);
  random_.seed(static_cast<unsigned>(GetParam()));
  loss_[link] = report_loss_ = 0.2;
  clock_error_ = {{2, -100s}, {3, 24h}, {4, 7ms}};
  send(100);
  EXPECT_GT(dropped_, 5);
  EXPECT_EQ(blamed(), (Blame{{fmt::format("{}>{}", link.first, link.second), dropped_}}));
  EXPECT_EQ(tally_.links().size(), 8);
  EXPECT_EQ(tally_.answered(), 100 - dropped_);
}

INSTANTIATE_TEST_SUITE_P(Seeds, TallyingAnyLink, testing::Range(0, 16));

TEST_F(Tallying, TheWayBackMayBeAnother) {
  back_ = {5, 6, 1};
  loss_[{6, 1}] = 0.2;
  send(100);
  EXPECT_EQ(blamed(), (Blame{{"6>1", dropped_}}));
}

TEST_F(Tallying, LossBesideASilentRouterIsLaidToTheStretch) {
  silent_ = {3};
  loss_[{3, 4}] = 0.2;
  send(100);
  EXPECT_EQ(blamed(), (Blame{{"2>4", dropped_}}));
  EXPECT_EQ(tally_.links()[1].silent, 1);
}

TEST_F(Tallying, AnEgressThatCountsNothingLeavesTheDirectionOpen) {
  silent_ = {5};
  loss_[{5, 4}] = 0.2;
  send(100);
  EXPECT_EQ(blamed(), (Blame{{"4<>5", dropped_}}));
}

TEST_F(Tallying, ABreakDuringTheRunIsAShareOfAllProbes) {
  send(30);
  loss_[{3, 4}] = 1;
  silent_ = {4, 5};
  send(10);
  EXPECT_EQ(blamed(), (Blame{{"3<>5", 10}}));
  const auto links = tally_.links();
  EXPECT_EQ(std::ranges::find(links, TallyDirection::round_trip, &LinkTally::direction)->sent, 40);
}

TEST_F(Tallying, AfterAChangeOfRouteLossStaysWithItsLink) {
  send(10);
  there_ = {1, 7, 5};
  send(1);
  loss_[{7, 5}] = 0.5;
  send(40);
  EXPECT_EQ(blamed(), (Blame{{"7>5", dropped_}}));
}

TEST(ProbeTally, HearsFromNoMoreThanItsLimitOfRouters) {
  ProbeTally tally(tally_router(1), tally_router(5));
  for (int router = 2; router < 250; ++router) {
    tally.note_report(tally_router(router), {.sightings = {{ioam::CountedProbe::kFirstSurvey, 1}}},
                      true);
  }
  EXPECT_EQ(tally.way().size(), kMaxWitnesses);
}

TEST(ProbeTally, KeepsNoMoreThanItsLimitOfLinks) {
  ProbeTally tally(tally_router(1), tally_router(5));
  for (uint16_t number = 1; number < 2 * kMaxTalliedLinks; ++number) {
    tally.note_sent({.number = number, .out = number}, Time(1s));
  }
  tally.advance(Time(10s));
  EXPECT_EQ(tally.links().size(), kMaxTalliedLinks);
}

}  // namespace
}  // namespace shinar::dataplane
