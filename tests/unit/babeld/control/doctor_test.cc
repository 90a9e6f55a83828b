#include <gtest/gtest.h>

#include "babeld/control/data_plane/locator_checks.h"
#include "babeld/control/data_plane/member_checks.h"
#include "babeld/control/doctor/link_checks.h"
#include "babeld/control/doctor/report.h"
#include "babeld/control/doctor/route_checks.h"
#include "babeld/protocol/output/probe_sender.h"
#include "tests/sim/scripted_peer.h"

namespace shinar::sim {
namespace {

std::string lines_of(const doctor::Findings& findings) {
  std::string text;
  findings.write(text);
  return text;
}

// Two routers that are neighbours.
class SizeTests : public testing::Test {
 protected:
  void meet(uint32_t seed) {
    mesh_.emplace(2, seed);
    mesh_->connect({0, 1});
    mesh_->start_all();
    mesh_->run_for(30s);
  }
  Neighbour& neighbour() {
    return mesh_->router(0).links().neighbour(mesh_->neighbour(0, 0, 1)->id);
  }
  void start_test() {
    ProbeSender::start_size_test(mesh_->router(0).links(), neighbour(), mesh_->now());
    mesh_->reconfigure(0);
  }
  std::string verdict() {
    start_test();
    mesh_->run_for(2s);
    doctor::Findings findings;
    doctor::LinkChecks(mesh_->router(0).node(), mesh_->interface(0, 0), true, mesh_->now(),
                       findings)
        .check_neighbour(neighbour());
    return lines_of(findings);
  }
  uint64_t probes() { return mesh_->interface(0, 0).traffic.probes; }

  std::optional<Mesh> mesh_;
};

TEST_F(SizeTests, AGoodLinkTakesOneRound) {
  meet(1);
  const uint64_t before = probes();
  EXPECT_EQ(verdict(), "");
  EXPECT_EQ(probes() - before, 2);
}

TEST_F(SizeTests, EndAfterSixteenRoundsHoweverOftenTheyAreAskedFor) {
  meet(1);
  mesh_->medium(0).large_loss = 1;
  const uint64_t before = probes();
  for (int count = 0; count < 100; ++count) {
    start_test();
    mesh_->run_for(10ms);
  }
  EXPECT_NE(verdict().find("small-mtu"), std::string::npos);
  EXPECT_EQ(probes() - before, 2 * 16);
  EXPECT_EQ(neighbour().cost, Metric{96});
}

TEST_F(SizeTests, LossIsNotTakenForASmallMtu) {
  for (uint32_t seed = 1; seed <= 40; ++seed) {
    meet(seed);
    mesh_->medium(0).loss = 0.3;
    EXPECT_EQ(verdict(), "") << seed;
  }
}

TEST(Doctor, AHealthyMeshHasNoFaultAtAnyTime) {
  for (uint32_t seed = 1; seed <= 6; ++seed) {
    Mesh mesh(6, seed);
    mesh.host(4).implementation = Implementation::babeld;
    mesh.host(5).implementation = Implementation::bird;
    mesh.connect_randomly(3, seed % 2 == 0 ? InterfaceSettings() : wireless());
    mesh.start_all();
    for (int step = 0; step < 120; ++step) {
      mesh.run_for(250ms);
      for (size_t router = 0; router < 4; ++router) {
        const auto faults = doctor::evident_faults(mesh.router(router), mesh.now());
        ASSERT_TRUE(faults.empty()) << seed << faults.front().text();
      }
    }
  }
}

TEST(Doctor, StatusHasEightFaultsAtMost) {
  Stage stage(9);
  for (size_t link = 0; link < 9; ++link) {
    stage.mesh.interface(0, link).fault = LinkFault::missing;
    EXPECT_EQ(doctor::evident_faults(stage.mesh.router(0), stage.mesh.now()).size(),
              std::min<size_t>(link + 1, 8));
  }
}

TEST(DuplicateIds, RoutesOfAnEarlierRunAreNone) {
  for (uint32_t seed = 1; seed <= 10; ++seed) {
    Mesh mesh(5, seed);
    mesh.allow_loops = true;
    mesh.host(4).implementation = Implementation::babeld;
    mesh.connect_randomly(3, wireless());
    mesh.start_all();
    mesh.originate(0, key("fd99::/64"));
    mesh.run_for(30s);
    mesh.kill(0);
    mesh.withdraw(0, key("fd99::/64"));
    mesh.restart(0);
    mesh.run_for(70s);
    for (const std::string& line : mesh.log_lines) {
      ASSERT_EQ(line.find("duplicate"), std::string::npos) << seed << line;
    }
  }
}

// A neighbour that announces a route under our router-id.
class OurIdElsewhere : public testing::Test {
 protected:
  OurIdElsewhere() { stage_.befriend(1); }
  void announce(uint16_t metric) {
    stage_.send(1, Stage::update(1, route_, {7}, metric, 0));
    stage_.run_for(20ms);
  }
  bool found() {
    const DuplicateId& duplicate = stage_.mesh.router(0).rib().duplicate_id();
    return duplicate.witness(stage_.mesh.now()) != nullptr && duplicate.proven();
  }

  Stage stage_{1};
  RouteKey route_ = key("fd99::/64");
};

TEST_F(OurIdElsewhere, AMetricOfZeroIsProof) {
  route_ = Mesh::prefix_of(0);
  announce(0);
  EXPECT_TRUE(found());
}

TEST_F(OurIdElsewhere, OurOwnRouteComingBackIsNone) {
  route_ = Mesh::prefix_of(0);
  for (int count = 0; count < 3; ++count) {
    announce(96);
    stage_.run_for(16s);
  }
  EXPECT_FALSE(found());
}

TEST_F(OurIdElsewhere, AForeignRouteCountsOnceItHasOutlivedOurRetraction) {
  stage_.forget();
  announce(96);
  announce(96);
  EXPECT_FALSE(found());
  stage_.run_for(11s);
  EXPECT_GT(stage_.retractions(1, route_), 0);
  EXPECT_EQ(stage_.heard<wire::RouteRequest>(1).back().key, route_);
  announce(96);
  EXPECT_TRUE(found());
}

TEST_F(OurIdElsewhere, EndsWithTheRoute) {
  for (const auto& retracted : {std::optional(route_), std::optional<RouteKey>()}) {
    announce(0);
    ASSERT_TRUE(found());
    stage_.send(1, wire::Retraction{retracted, {}, 16s});
    stage_.run_for(1s);
    EXPECT_FALSE(found());
  }
  announce(0);
  stage_.run_for(10min);
  EXPECT_FALSE(found());
}

TEST_F(OurIdElsewhere, IsLookedIntoOnceASecond) {
  stage_.forget();
  for (int count = 0; count < 40; ++count) {
    announce(96);
    stage_.send(1, wire::Retraction{route_, {}, 16s});
  }
  EXPECT_EQ(stage_.retractions(1, route_), 2);
}

KernelRoute boot_route(const std::string& destination) {
  const Prefix prefix = *Prefix::parse(destination);
  return {prefix, kBootProtocol,
          Forwarding{.source = Prefix::everything(prefix.family()), .next_hops = {{1, {}}}}};
}

TEST(SkippableRoutes, SixtyFourAreKeptWithTheDefaultRoutesFirst) {
  SkippableRoutes routes;
  for (int index = 0; index < 65; ++index) {
    routes.add(boot_route(fmt::format("10.0.{}.0/24", index)), {});
    EXPECT_EQ(routes.entries().size(), std::min(index + 1, 64));
  }
  routes.add(boot_route("0.0.0.0/0"), {1});
  EXPECT_EQ(routes.entries().size(), 64);
  routes.drop_before({1});
  ASSERT_EQ(routes.entries().size(), 1);
  EXPECT_EQ(routes.entries().front().route.destination.length(), 0);
}

TEST(SkippableRoutes, OnlyARuleThatNamesThePrefixMakesAFault) {
  const KernelRoute route = boot_route("0.0.0.0/0");
  const auto judged = [&](const FilterRule& rule) {
    Stage stage(1);
    RouterSettings settings;
    settings.filters[FilterChain::redistribute].push_back(rule);
    stage.mesh.router(0).configure(settings, stage.mesh.now());
    doctor::Findings findings;
    doctor::check_skipped_route(stage.mesh.router(0), route, false, findings);
    return lines_of(findings);
  };
  EXPECT_EQ(judged({.protocol = 4}), "");
  EXPECT_EQ(judged({.destination = {route.destination, 8}}), "");
  EXPECT_EQ(judged({.destination = {route.destination}, .protocol = kBootProtocol}), "");
  EXPECT_NE(judged({.destination = {route.destination}}).find("\"fault\""), std::string::npos);
  EXPECT_NE(judged({.destination = {route.destination}, .protocol = 16}).find("\"note\""),
            std::string::npos);
}

// A daemon with nothing but a router and a configuration.
class BareHost final : public DatapathHost {
 public:
  using DatapathHost::DatapathHost;

  std::vector<Link> links() const override { return {}; }
  std::string kernel_name(const std::string& name) const override { return name; }
  const conf::InterfaceOptions& options(const Interface& /*interface*/) const override {
    return options_;
  }
  std::optional<uint64_t> interfaces_revision() const override { return 0; }
  void open_journal() override {}
  std::string read_journal() override { return ""; }
  void store_journal(const std::string& /*text*/) override {}

 private:
  conf::InterfaceOptions options_;
};

TEST(DeniedLocators, TheLatestSixtyFourAreRemembered) {
  Stage stage(1);
  stage.befriend(1);
  conf::Configuration configuration;
  const trust::Domain& domain =
      configuration.ioam.domain.emplace(trust::Domain{*Prefix::parse("fd77::/48")});
  const auto locator = [&](size_t router) {
    return Prefix(domain.locator(Mesh::id_of(router)), 112);
  };
  for (size_t router = 1; router <= 65; ++router) {
    stage.mesh.host(0).settings.filters[FilterChain::in].push_back(
        {.destination = {locator(router)}, .action = {kInfinity}});
  }
  stage.mesh.reconfigure(0);
  EventLoop loop([] { return kNever; });
  Log log([](Level /*level*/, std::string_view /*line*/) {});
  BareHost host(loop, stage.mesh.router(0), configuration, log);
  const doctor::LocatorChecks checks(host);
  for (size_t router = 1; router <= 65; ++router) {
    stage.send(1, Stage::update(1, {locator(router)}, {1}, 0, router));
    stage.run_for(10ms);
  }
  std::string lines;
  checks.report(stage.mesh.now())(lines);
  EXPECT_EQ(std::ranges::count(lines, '\n'), 64);
  EXPECT_EQ(lines.find(locator(1).text()), std::string::npos);
}

// The subjects of the findings, given how far ahead each other router's clock is.
std::vector<std::string> clocks_blamed(const std::vector<Duration>& offsets) {
  std::map<RouterId, MemberSurvey::Result> results;
  RouterNames names;
  for (const Duration ahead : offsets) {
    const RouterId router = Mesh::id_of(results.size() + 1);
    results[router] = {.finished = true, .clock_ahead = ahead};
    names.put(router, fmt::format("r{}", results.size()));
  }
  doctor::Findings findings;
  doctor::check_members(results, names, {}, findings);
  std::vector<std::string> subjects;
  for (const JsonObject& row : findings.rows) {
    const std::string text = row.text();
    subjects.emplace_back(split(std::string_view(text).substr(text.find("subject")), '"').at(2));
  }
  return subjects;
}

TEST(DoctorsClocks, TheMinorityIsBlamed) {
  using Subjects = std::vector<std::string>;
  EXPECT_EQ(clocks_blamed({}), Subjects());
  EXPECT_EQ(clocks_blamed({1s, -1s}), Subjects());
  EXPECT_EQ(clocks_blamed({1100ms}), Subjects{"r1"});
  EXPECT_EQ(clocks_blamed({-1100ms}), Subjects{"r1"});
  EXPECT_EQ(clocks_blamed({0s, 60s}), Subjects{"r2"});
  EXPECT_EQ(clocks_blamed({60s, 60s}), Subjects{"this router"});
  EXPECT_EQ(clocks_blamed({60s, -5s, 60s, 60s}), (Subjects{"this router", "r2"}));
}

TEST(HealthMessages, ReadBackUnlessTheyAreCutShort) {
  Bytes body = trust::encode(trust::HealthMessage{1'800'000'000s + 5us, true});
  for (size_t size = 0; size < body.size(); ++size) {
    EXPECT_FALSE(trust::decode_health(ByteView(body).first(size)));
  }
  body.push_back(0);
  const auto read = trust::decode_health(body);
  ASSERT_TRUE(read);
  EXPECT_EQ(read->since_1970, 1'800'000'000s + 5us);
  EXPECT_TRUE(read->lacks_keys);
}

}  // namespace
}  // namespace shinar::sim
