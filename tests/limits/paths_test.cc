// The bounds on measuring paths, and on looking for stretches.
#include "babeld/keys/stretch_survey.h"
#include "tests/limits/support.h"
#include "tests/sim/scripted_peer.h"
#include "tests/support/policy_world.h"

namespace shinar::sim {
namespace {

// Router 0 prefers delay to each of the others, and none of its probes is answered.
struct ManyMeasuredPaths {
  ManyMeasuredPaths(size_t routers, size_t links) : mesh(routers, links, 1), ingress(0, routers) {}

  policy::PathState& to(size_t egress) {
    paths.begin_turn();
    return *paths.state({"any", numbered(egress), {policy::Preference::delay}}, any, now.steady);
  }
  void tick() {
    paths.advance(now);
    now = {now.steady + 100ms, now.since_1970 + 100ms};
  }

  StatementMesh mesh;
  KeyedRouter ingress;
  Moment now = kSomeMoment;
  size_t probes = 0;
  std::shared_ptr<const policy::Policy> any = std::make_shared<policy::Policy>("true");
  Log log{[](Level /*level*/, std::string_view /*line*/) {}};
  policy::Sender sender{ingress.keyring};
  policy::PathManager paths{
      ingress.keyring,
      mesh.statements[0],
      mesh.database,
      sender,
      [this](const policy::Routed& /*probe*/, uint16_t /*link*/) { ++probes; },
      log};
};

TEST(MeasuredPaths, ProbesInATenthOfASecond) {
  ManyMeasuredPaths many(80, 200);
  for (size_t egress = 1; egress < 80; ++egress) {
    many.to(egress);
  }
  for (int tick = 0; tick < 10; ++tick) {
    many.probes = 0;
    many.tick();
    EXPECT_GE(many.probes, 50);
    EXPECT_LT(many.probes, 50 + 4 * 16);  // the last path's round is finished
  }
  for (const auto& [name, state] : many.paths.states()) {
    EXPECT_TRUE(!state.path || state.path->last_probed != Time());
  }
}

TEST(MeasuredPaths, TheSearchForAStandbyIsSpreadOut) {
  ManyMeasuredPaths many(100, 1500);
  policy::PathState& state = many.to(7);
  ASSERT_TRUE(state.path);
  many.tick();
  EXPECT_TRUE(state.alternatives.empty() && !many.paths.undecided(state));
  for (int tick = 0; tick < 20; ++tick) {
    many.tick();
  }
  EXPECT_NE(state.holder_of(policy::PathRole::standby), nullptr);
}

TEST(MeasuredPaths, Alternatives) {
  policy::PathState state;
  const auto by = [](size_t router) { return policy::Path{{{numbered(router)}}}; };
  state.use(by(1), kSomeMoment.steady);
  state.use(by(2), kSomeMoment.steady);
  state.nominate(policy::PathRole::standby, by(3));
  for (size_t router = 4; router < 20; ++router) {
    state.nominate(policy::PathRole::trial, by(router));
  }
  ASSERT_EQ(state.alternatives.size(), 4);
  EXPECT_TRUE(state.alternatives[0].same_way_as(by(1)));
  EXPECT_TRUE(state.holder_of(policy::PathRole::standby)->same_way_as(by(3)));
}

TEST(MeasuredPaths, Links) {
  const RouterId self = numbered(0);
  policy::LinkMeasures measures(self);
  policy::MeasuredPath path;
  for (int round = 0; round < 10; ++round) {
    path.meter.note_probes(1, true, Time(1s * round));
  }
  for (size_t router = 1; router <= 4097; ++router) {
    path.steps = {{numbered(router)}};
    measures.learn(path, Time(20s));
  }
  const auto weigh = measures.weights({}, policy::PathRole::challenger, Time(20s));
  EXPECT_EQ(weigh(self, {.neighbour = numbered(4096)}).loss, 10);
  EXPECT_EQ(weigh(self, {.neighbour = numbered(4097)}).loss, 0);
}

// Five stock neighbours of router 0 have routes to members 101 and up.
class PossibleStretches : public testing::Test {
 protected:
  void add_member(size_t member) {
    const RouteKey locator{Prefix(locators_.domain.locator(Mesh::id_of(member)), 112)};
    for (size_t peer = 1; peer <= 5; ++peer) {
      Capture packet{peer % 2, peer, Mesh::address_of(peer), Mesh::address_of(0), {}};
      wire::Encoder encoder(1400, packet.source);
      for (int count = 0; count < 2; ++count) {
        encoder.add(wire::Hello{false, {hellos_[peer]++}, 600s});
      }
      encoder.add(wire::Ihu{std::nullopt, {96}, 600s});
      encoder.add(
          Stage::update(peer, locator, {1}, static_cast<uint16_t>(member * 10 + peer), member));
      Writer(packet.bytes).u8(wire::kMagic).u8(wire::kVersion).u16(encoder.body().size());
      Writer(packet.bytes).bytes(encoder.body());
      stage_.mesh.inject(0, packet);
    }
    const Slot slot = stage_.mesh.router(0).node().table.find(locator);
    const RouterId id = Mesh::id_of(member);
    fetcher_.follow(slot, &id, locator.destination.address());
    survey_.follow(slot, true);
  }

  Stage stage_{2};
  EventLoop loop_{[] { return kNever; }};
  Log log_{[](Level /*level*/, std::string_view /*line*/) {}};
  trust::LocatorTable locators_{{*Prefix::parse("fd77::/48")}, Mesh::id_of(0)};
  trust::Keyring keyring_{locators_};
  conf::IdentitySettings identity_{.identity = identity_for(locators_.self)};
  KeyParts parts_{loop_,
                  log_,
                  keyring_,
                  identity_,
                  trust::TlsContext(*identity_.identity),
                  trust::Issuer(identity_.identity->master),
                  locators_.names};
  conf::PolicySettings settings_;
  Announcer announcer_{stage_.mesh.router(0), parts_, settings_};
  StatementFetcher fetcher_{parts_, [](auto&&...) {}};
  StretchSurvey survey_{stage_.mesh.router(0).node(), locators_.domain, announcer_, fetcher_};
  std::map<size_t, uint16_t> hellos_;
};

TEST_F(PossibleStretches, TheCheapestAreTried) {
  add_member(101);
  survey_.survey(Time(1s));
  EXPECT_EQ(survey_.possible().size(), 4);
  for (size_t member = 102; member <= 165; ++member) {
    add_member(member);
  }
  survey_.survey(Time(2s));
  ASSERT_EQ(survey_.possible().size(), 256);
  EXPECT_EQ(survey_.possible().back().neighbour, Mesh::id_of(164));
}

}  // namespace
}  // namespace shinar::sim
