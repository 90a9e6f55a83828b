#include <gtest/gtest.h>

#include "tests/support/line_of_hops.h"
#include "tests/support/steered_mesh.h"

namespace shinar::policy {
namespace {

using sim::numbered;
using sim::SteeredMesh;
using Hops = std::vector<size_t>;

constexpr PathOptions kUnverified{.allow_unverified = true};

TEST(Stretches, ARuleIsStrictUnlessItSaysOtherwise) {
  for (const PathOptions& options : {PathOptions(), kUnverified}) {
    SteeredMesh mesh(4, 3, options);
    mesh.connect({0, 1}, {});
    mesh.connect({1, 2}, {.stretch = true});
    mesh.connect({2, 3}, {});
    mesh.run(1s);
    EXPECT_EQ(mesh.hops(), options.allow_unverified ? Hops({1, 2, 3}) : Hops());
    EXPECT_EQ(mesh.state().confirmed > 15, options.allow_unverified);
  }
}

TEST(Stretches, ThePathWithTheFewestIsTakenWhateverItCosts) {
  SteeredMesh mesh(6, 5, {Preference::delay, true});
  mesh.connect({0, 1, 5}, {.stretch = true});
  mesh.connect({0, 2, 3}, {.delay = 20ms, .cost = 5000});
  mesh.connect({3, 5}, {.stretch = true});
  mesh.run(8s);
  EXPECT_EQ(mesh.carried[1], 0);
  EXPECT_EQ(mesh.state().path.value().stretches(), 1);
  mesh.connect({3, 4, 5}, {.delay = 20ms, .cost = 5000});
  mesh.run(12s);
  EXPECT_EQ(mesh.hops(), Hops({2, 3, 4, 5}));
  EXPECT_EQ(mesh.state().last_move, "it has fewer unverified stretches");
}

TEST(Stretches, TheirEndsMustComply) {
  SteeredMesh mesh(3, 2, kUnverified);
  mesh.statements.statements[1].setup = {"11"};
  mesh.connect({0, 1, 2}, {.stretch = true});
  EXPECT_EQ(mesh.hops(), Hops());
}

TEST(Stretches, OneStandsByForAVerifiedPath) {
  SteeredMesh mesh(3, 2, kUnverified);
  mesh.connect({0, 1, 2}, {});
  mesh.connect({0, 2}, {.stretch = true});
  mesh.run(2s);
  EXPECT_EQ(mesh.hops(), Hops({1, 2}));
  mesh.dead = {1};
  mesh.run(2s);
  EXPECT_EQ(mesh.hops(), Hops({2}));
  EXPECT_LT(mesh.longest_gap, 1s);
}

TEST(Stretches, AnOfferForOneEntranceDoesNotCoverThem) {
  for (const uint16_t from : {uint16_t{1}, kAnyInterface}) {
    SteeredMesh mesh(2, 1, kUnverified);
    Statement& statement = mesh.statements.statements[1];
    statement.setup = {};
    statement.offers = {{5, from}};
    statement.meanings[5] = {false, 5};
    statement.definitions[5] = "manu(r) = 9";
    mesh.connect({0, 1}, {.stretch = true});
    EXPECT_EQ(mesh.hops().empty(), from != kAnyInterface);
  }
}

TEST(Stretches, AMalformedListRefusesTheStatement) {
  sim::StatementMesh mesh(2, 1, 1);
  Statement& statement = mesh.statements[1];
  set_stretches(statement, std::vector<Link>(256));
  EXPECT_FALSE(mesh.announce(1));
  statement.extensions[Extension::stretches].pop_back();
  EXPECT_EQ(mesh.announce(1), "it is malformed");
  set_stretches(statement, std::vector<Link>(257));
  EXPECT_EQ(mesh.announce(1), "it is malformed");
}

// Between routers 1 and 2.
class LineWithAStretch : public testing::Test, public LineOfHops {
 protected:
  LineWithAStretch() {
    stations[0].hop.set_links({sim::link_towards(0)});
    stations[0].hop.set_stretches({sim::link_towards(2)});
  }
  Bytes across(uint16_t index) {
    const std::array<Step, 3> steps{{{numbered(1), kFirstLink + 1},
                                     {numbered(2), kByStretch, index, 0, true},
                                     {numbered(3), kFirstLink + 3}}};
    const auto bytes = sender.encapsulate(steps, {inner_packet}, 1, sim::kSomeMoment)->bytes;
    return {bytes.begin(), bytes.end()};
  }
};

TEST_F(LineWithAStretch, AStrictPacketNeverTakesIt) {
  EXPECT_EQ(travel(across(0)), Outcome::delivered);
  EXPECT_EQ(travel(encapsulated(0)), Outcome::no_link);
}

TEST_F(LineWithAStretch, NobodyButTheIngressCanAllowIt) {
  Bytes bytes = encapsulated(0);
  const std::span function = std::span(bytes).subspan(Routed::kSegmentsAt + 16 + 14, 2);
  store(function, Reader(function).u16() ^ kStretchBits);
  stations[0].hop.set_links({sim::link_towards(0), sim::link_towards(2)});
  EXPECT_EQ(travel(bytes), Outcome::forged);
}

TEST_F(LineWithAStretch, ItsFarEndChecksTheIndex) {
  stations[1].hop.set_offers({{7}, {8, 2}});
  EXPECT_EQ(travel(across(7)), Outcome::delivered);
  EXPECT_EQ(travel(across(8)), Outcome::unsupported_index);
}

TEST_F(LineWithAStretch, OnlyItsProbeDoesWithoutTheAttributes) {
  stations[0].hop.set_edition(edition_of({"9"}));
  const auto probe =
      sender.encapsulate(StretchProbe{numbered(1), 1400}, 1, sim::kSomeMoment)->bytes;
  EXPECT_EQ(probe.size(), 1400);
  EXPECT_EQ(travel({probe.begin(), probe.end()}), Outcome::delivered);
  const std::array steps{Step{numbered(1), kByStretch, 0, 0, true}};
  const auto packet = sender.encapsulate(steps, {inner_packet}, 1, sim::kSomeMoment)->bytes;
  EXPECT_EQ(travel({packet.begin(), packet.end()}), Outcome::forged);
}

}  // namespace
}  // namespace shinar::policy
