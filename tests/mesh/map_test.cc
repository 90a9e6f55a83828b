// What the map shows of honest routers, through cuts and losses.
#include "babeld/mesh/describe.h"
#include "babeld/mesh/timing.h"
#include "tests/mesh/support.h"

namespace shinar::sim {
namespace {

auto link_is(size_t one, size_t other, const std::string& state) {
  return [=](const json& map) { return link_of(map, one, other)["state"] == state; };
}

auto router_has(size_t router, const std::string& field, const json& value) {
  return [=](const json& map) { return node_of(map, router)[field] == value; };
}

std::vector<std::string> event_kinds(const json& map) {
  std::vector<std::string> kinds;
  for (const json& event : map.at("events")) {
    kinds.push_back(event.at("event"));
  }
  return kinds;
}

int64_t age_of(const json& thing, const json& map) {
  return map.at("time").get<int64_t>() - thing.at("since").get<int64_t>();
}

TEST(Map, EveryMemberSeesEveryLinkOnce) {
  MappedMesh network(8);
  network.routers.connect_randomly(4);
  settle(network);
  for (size_t viewer = 0; viewer < 8; ++viewer) {
    const json map = whole_map(network, viewer);
    EXPECT_EQ(map["nodes"].size(), 8U);
    EXPECT_EQ(map["events"], json::array());
    std::multiset<std::string> shown;
    std::multiset<std::string> real;
    for (const json& link : map["links"]) {
      EXPECT_EQ(link["state"], "up");
      EXPECT_EQ(link["confirmed"], true);
      shown.insert(fmt::format("{} {}", link["from"].get<std::string>(),
                               link["from_interface"].get<std::string>()));
    }
    for (size_t link = 0; link < network.routers.link_count(); ++link) {
      real.insert(fmt::format("{} if{}",
                              id_text(std::ranges::min(network.routers.routers_on(link))), link));
    }
    EXPECT_EQ(shown, real);
  }
}

TEST(Map, LossIsShownInItsOwnDirection) {
  MappedMesh network(3);
  network.routers.connect({0, 1}, tunnel(), {.delay = 20ms});
  network.routers.connect({1, 2}, wireless(),
                          {.unicast_tries = 4, .quality = {{{1, 2}, 0.6}, {{2, 1}, 1.0}}});
  settle(network);
  network.run_for(3min);
  const json map = whole_map(network);
  const json radio = link_of(map, 1, 2);
  EXPECT_EQ(radio["kind"], "wireless");
  EXPECT_NEAR(radio["forward_quality"].get<double>(), 0.6, 0.2);
  EXPECT_EQ(radio["reverse_quality"], 1);
  EXPECT_EQ(link_of(map, 0, 1)["kind"], "tunnel");
  EXPECT_NEAR(link_of(map, 0, 1)["rtt_ms"].get<double>(), 40, 2);
}

TEST(Map, ALinkThatGetsWorseIsSeenToWhileWeLook) {
  MappedMesh network(3);
  network.routers.connect({0, 1});
  const size_t radio = network.routers.connect({1, 2}, wireless(), {.unicast_tries = 7});
  settle(network);
  ASSERT_EQ(link_of(whole_map(network), 1, 2)["forward_quality"], 1);
  network.routers.medium(radio).loss = 0.5;
  network.keep_looking(0, 2min);
  EXPECT_LT(link_of(network.look(0), 1, 2)["forward_quality"].get<double>(), 0.8);
}

class Cut : public testing::TestWithParam<bool> {
 protected:
  static std::string cause() { return GetParam() ? "carrier" : "silent"; }
  static void set_cut(MappedMesh& network, size_t link, bool cut) {
    if (GetParam()) {
      network.routers.set_carrier(link, !cut);
    } else {
      network.routers.medium(link).loss = cut ? 1 : 0;
    }
  }
};
INSTANTIATE_TEST_SUITE_P(ByCarrierOrSilently, Cut, testing::Bool());

TEST_P(Cut, AnIdleLinkFarAwayIsLostWithinSecondsForAsLongAsItIs) {
  MappedMesh network(7);
  connect_in_a_line(network, true);
  settle(network);
  whole_map(network);
  set_cut(network, 3, true);
  ASSERT_TRUE(network.look_until(0, link_is(3, 4, "lost"), 4s));
  EXPECT_FALSE(network.look_until(0, std::not_fn(link_is(3, 4, "lost")), 90s));
  ASSERT_EQ(network.routers.neighbour(3, 3, 4), nullptr);
  const json map = network.look(0);
  EXPECT_EQ(link_of(map, 3, 4)["cause"], cause());
  EXPECT_NEAR(age_of(link_of(map, 3, 4), map), 91, 2);
  EXPECT_EQ(event_kinds(map), std::vector<std::string>{"link-lost"});

  set_cut(network, 3, false);
  ASSERT_TRUE(network.look_until(0, link_is(3, 4, "up"), 15s));
  EXPECT_EQ(event_kinds(network.look(0)), (std::vector<std::string>{"link-up", "link-lost"}));
}

TEST_P(Cut, WhoLooksOnlyAfterwardsSeesWhatWasLost) {
  MappedMesh network(5);
  connect_in_a_line(network);
  settle(network);
  set_cut(network, 2, true);
  network.run_for(10min);
  const json map = whole_map(network);
  EXPECT_EQ(link_of(map, 2, 3)["cause"], cause());
  EXPECT_NEAR(age_of(link_of(map, 2, 3), map), 600, 12);
  for (const size_t router : {3U, 4U}) {
    const json node = node_of(map, router);
    EXPECT_EQ(node["state"], "lost");
    EXPECT_EQ(node["router_name"], fmt::format("r{}", router + 1));
    EXPECT_NEAR(age_of(node, map), 600, 12);
  }
  EXPECT_EQ(std::ranges::count(event_kinds(map), "router-lost"), 2);
}

TEST_P(Cut, WhatIsCutOffWhileWeLookKeepsItsShape) {
  MappedMesh network(5);
  connect_in_a_line(network);
  settle(network);
  network.configure(4, {.coordinates = mesh::Coordinates{-33'856'800, 151'215'300}});
  whole_map(network);
  set_cut(network, 2, true);
  ASSERT_TRUE(network.look_until(0, router_has(4, "state", "lost"), 6s));
  const json map = network.look(0);
  EXPECT_EQ(link_of(map, 2, 3)["state"], "lost");
  EXPECT_EQ(link_of(map, 3, 4)["state"], "unknown");
  EXPECT_EQ(node_of(map, 4)["report"], "stale");
  EXPECT_EQ(node_of(map, 4)["latitude"], -33.8568);
  EXPECT_EQ(node_of(map, 4)["longitude"], 151.2153);

  set_cut(network, 2, false);
  ASSERT_TRUE(network.look_until(0, link_is(3, 4, "up"), 20s));
  EXPECT_EQ(std::ranges::count(event_kinds(network.look(0)), "router-up"), 2);
}

TEST(Map, OfTwoLinksBetweenTheSameAddressesTheRightOneIsLost) {
  MappedMesh network(2);
  network.routers.connect({0, 1});
  network.routers.connect({0, 1});
  settle(network);
  network.routers.set_carrier(0, false);
  network.run_for(5s);
  const json links = whole_map(network)["links"];
  ASSERT_EQ(links.size(), 2U);
  for (const json& link : links) {
    EXPECT_EQ(link["to_interface"], link["from_interface"]);
    EXPECT_EQ(link["state"], link["from_interface"] == "if0" ? "lost" : "up");
  }
}

TEST(Map, ALinkThatHasOnlyEverWorkedOneWayIsShown) {
  MappedMesh network(3);
  connect_in_a_line(network);
  network.routers.connect({0, 2}, {}, {.quality = {{{0, 2}, 1.0}}});
  settle(network);
  network.run_for(20s);
  const json map = whole_map(network, 1);
  ASSERT_EQ(map["links"].size(), 3U);
  EXPECT_EQ(link_of(map, 2, 0)["cause"], "one-way");
  EXPECT_EQ(link_of(map, 2, 0)["from"], id_text(2));
}

TEST(Map, EventsGoAfterAnHour) {
  MappedMesh network(2);
  connect_in_a_line(network);
  settle(network);
  network.crash(1);
  network.run_for(59min);
  EXPECT_EQ(network.look(0)["events"].size(), 2U);
  network.run_for(2min);
  const json map = network.look(0);
  EXPECT_EQ(map["events"].size(), 0U);
  EXPECT_EQ(link_of(map, 0, 1)["state"], "lost");
}

TEST(Map, LostThingsGoAfterTheirTime) {
  MappedMesh network(2);
  connect_in_a_line(network);
  settle(network);
  network.crash(1);
  network.run_for(2min);
  mesh::Mapper& mapper = *network.member(0).mapper;
  const auto sizes_after = [&](Duration time) {
    const mesh::Snapshot snapshot = mapper.look({network.routers.now() + time});
    return std::pair(snapshot.members.size(),
                     snapshot.members.at(snapshot.self).report->links.size());
  };
  EXPECT_EQ(sizes_after(mesh::kMaxLostTime - 1h), std::pair(size_t{2}, size_t{1}));
  EXPECT_EQ(sizes_after(mesh::kMaxLostTime), std::pair(size_t{1}, size_t{0}));
}

TEST(Map, AStockRouterIsOneNodeForAllItsNeighbours) {
  for (const Implementation stock : {Implementation::babeld, Implementation::bird}) {
    MappedMesh network(4);
    connect_in_a_line(network, true);
    network.routers.host(2).implementation = stock;
    settle(network);
    const json map = whole_map(network);
    EXPECT_EQ(map["nodes"].size(), 4U);
    EXPECT_EQ(node_of(map, 2)["kind"], "stock");
    EXPECT_EQ(link_of(map, 1, 2)["state"], "up");
    EXPECT_EQ(link_of(map, 3, 2)["state"], "up");
    network.crash(2);
    EXPECT_TRUE(network.look_until(0, router_has(2, "state", "lost"), 5s));
  }
}

TEST(Map, ANeighbourWithNoRouteOfItsOwnIsNotTakenForTheRouterBehindIt) {
  MappedMesh network(3);
  connect_in_a_line(network);
  network.routers.host(1).implementation = Implementation::babeld;
  network.start(0);
  network.start(2);
  network.routers.start(1);
  network.routers.withdraw(1, Mesh::prefix_of(1));
  network.run_for(30s);
  const json map = whole_map(network);
  EXPECT_EQ(map["links"].size(), 2U);
  EXPECT_EQ(link_of(map, 0, 2), json());
}

TEST(Map, ARouterThatRefusesAppearsAsItsNeighboursSeeIt) {
  MappedMesh network(3);
  connect_in_a_line(network);
  settle(network);
  network.configure(1, {.coordinates = mesh::Coordinates{1, 1}});
  ASSERT_EQ(link_of(whole_map(network), 1, 2)["confirmed"], true);
  network.configure(1, {.reports = false, .coordinates = mesh::Coordinates{1, 1}});
  ASSERT_TRUE(network.look_until(0, router_has(1, "report", "refused"), 2s));
  const json map = network.look(0);
  EXPECT_EQ(node_of(map, 1)["latitude"], json());
  EXPECT_EQ(link_of(map, 1, 2)["state"], "up");
  EXPECT_EQ(link_of(map, 1, 2)["confirmed"], false);
  EXPECT_TRUE(network.look_until_all_have_reported(1, 1s));
  network.configure(1, {});
  EXPECT_TRUE(network.look_until(0, router_has(1, "report", "fresh"), 2s));
}

TEST(Map, ARouterOfAnEarlierReleaseAppearsAsItsNeighboursSeeIt) {
  MappedMesh network(3);
  connect_in_a_line(network);
  network.of_an_earlier_release = {1};
  settle(network);
  const json map = whole_map(network);
  EXPECT_EQ(node_of(map, 1)["report"], "unanswered");
  EXPECT_EQ(node_of(map, 1)["state"], "up");
  EXPECT_EQ(link_of(map, 1, 2)["state"], "up");
  network.run_for(2min);
  EXPECT_TRUE(network.look_until(
      0, [](const json& again) { return again["complete"] == true; }, 3s));
}

TEST(Map, ARevokedRoutersReportIsDropped) {
  MappedMesh network(3);
  connect_in_a_line(network);
  settle(network);
  whole_map(network);
  network.member(0).keyring.revoked.put(Mesh::id_of(2));
  EXPECT_EQ(link_of(network.look(0), 1, 2)["confirmed"], false);
}

TEST(Map, ARevokedRouterIsShownAsSuchWhileItIsInTheMesh) {
  MappedMesh network(3);
  connect_in_a_line(network);
  settle(network);
  network.member(0).keyring.revoked.put(Mesh::id_of(2));
  const json node = node_of(whole_map(network), 2);
  EXPECT_EQ(node["state"], "up");
  EXPECT_EQ(node["report"], "revoked");
}

TEST(Map, ALostRouterLeavesNoTraceOnceItIsRevoked) {
  MappedMesh network(3);
  connect_in_a_line(network, true);
  settle(network);
  whole_map(network);
  network.crash(2);
  network.keep_looking(0, 30s);
  ASSERT_EQ(node_of(network.look(0), 2)["state"], "lost");
  network.member(0).keyring.revoked.put(Mesh::id_of(2));
  const json map = network.look(0);
  EXPECT_EQ(map["nodes"].size(), 2U);
  EXPECT_EQ(map["links"].size(), 1U);
  EXPECT_EQ(map["events"], json::array());
}

// Router 0 has heard the Hellos of router 1, and none of its routes.
class UnknownNeighbour : public testing::Test {
 protected:
  static mesh::Link with_no_far_end(mesh::Link link, mesh::LinkKind kind) {
    link.far_end = {};
    link.kind = kind;
    return link;
  }

  // Each router's links.
  static json map_of(const std::vector<std::vector<mesh::Link>>& links) {
    mesh::Snapshot snapshot{{Time(1h)}, {*Prefix::parse("fd77::/48")}, Mesh::id_of(0)};
    for (size_t router = 0; router < links.size(); ++router) {
      const mesh::Report report{Mesh::id_of(router), 1, {}, links[router]};
      snapshot.members[report.router] = {.status = mesh::ReportStatus::fresh,
                                         .report = std::make_shared<mesh::Report>(report)};
    }
    return json::parse(mesh::describe(snapshot));
  }

  mesh::Link radio_ = with_no_far_end(link_to(0, 1), mesh::LinkKind::wireless);
  mesh::Link wire_ = with_no_far_end(link_to(0, 1), mesh::LinkKind::wired);
};

TEST_F(UnknownNeighbour, IsTheMemberThatHasItsAddress) {
  const json map = map_of({{radio_}, {link_to(1, 0)}});
  EXPECT_EQ(map["nodes"].size(), 2U);
  ASSERT_EQ(map["links"].size(), 1U);
  EXPECT_EQ(link_of(map, 0, 1)["confirmed"], true);
}

TEST_F(UnknownNeighbour, NeedNotReportTheLinkItself) {
  mesh::Link other = link_to(1, 2);
  wire_.address = other.own_address = *Address::parse("fe80::5e:10ff:fe00:302");
  const json map = map_of({{wire_}, {other}, {}});
  EXPECT_EQ(map["nodes"].size(), 3U);
  EXPECT_EQ(link_of(map, 0, 1)["confirmed"], false);
}

TEST_F(UnknownNeighbour, StaysUnknownIfTwoMembersHaveItsAddress) {
  EXPECT_EQ(map_of({{radio_}, {link_to(1, 2)}, {link_to(1, 0)}})["nodes"].size(), 4U);
}

TEST_F(UnknownNeighbour, StaysUnknownByAShortAddressOnAWire) {
  EXPECT_EQ(map_of({{wire_}, {link_to(1, 2)}, {}})["nodes"].size(), 4U);
}

TEST_F(UnknownNeighbour, OneThatHasShownItsRouterIdCannotBeClaimed) {
  radio_.far_end = {mesh::FarEnd::Evidence::origin, Mesh::id_of(7)};
  EXPECT_EQ(link_of(map_of({{radio_}, {link_to(1, 0)}}), 0, 7)["state"], "up");
}

TEST(Cost, NothingIsSentOrDueWhileNobodyLooks) {
  MappedMesh network(4);
  connect_in_a_line(network, true);
  settle(network);
  network.routers.set_carrier(1, false);
  network.run_for(1min);
  EXPECT_EQ(network.messages, 0U);
  whole_map(network);
  network.run_for(mesh::kLookTime + mesh::kWatchTime + 3s);
  network.messages = 0;
  network.routers.set_carrier(1, true);
  network.run_for(1min);
  EXPECT_EQ(network.messages, 0U);
  for (size_t router = 0; router < 4; ++router) {
    EXPECT_EQ(network.member(router).mapper->advance(network.routers.now()), kNever);
  }
}

TEST(Cost, AQuietMeshTakesTwoMessagesForEachRouterInTenSeconds) {
  MappedMesh network(4);
  connect_in_a_line(network);
  settle(network);
  whole_map(network);
  network.messages = network.signatures_checked = 0;
  network.keep_looking(0, 100s);
  EXPECT_NEAR(static_cast<double>(network.messages), 3 * 2 * 10, 6);
  EXPECT_EQ(network.signatures_checked, 0U);
}

TEST(Cost, MoreViewersThanAreToldOfChangesStillLearnOfThem) {
  constexpr size_t kViewers = mesh::kMaxWatchers + 2;
  MappedMesh network(kViewers + 2);
  for (size_t router = 1; router < kViewers + 2; ++router) {
    network.routers.connect({0, router});
  }
  settle(network);
  for (size_t viewer = 1; viewer <= kViewers; ++viewer) {
    network.look(viewer);
  }
  network.run_for(2s);
  network.configure(0, {.coordinates = mesh::Coordinates{1'000'000, 0}});
  const auto informed = [&] {
    size_t count = 0;
    for (size_t viewer = 1; viewer <= kViewers; ++viewer) {
      count += node_of(network.look(viewer), 0)["latitude"] == 1 ? 1 : 0;
    }
    return count;
  };
  network.run_for(2s);
  EXPECT_EQ(informed(), mesh::kMaxWatchers);
  network.run_for(mesh::kRenewalInterval);
  EXPECT_EQ(informed(), kViewers);
}

// Like a community's network: a hub with many tunnels, and long strings of radios, a tenth of which
// lose over half of what is sent one way.
NetworkMap generated_town(size_t routers, uint32_t seed) {
  constexpr size_t kSpokes = 50;
  std::mt19937 random(seed);
  const auto quality = [&] {
    const double chance = static_cast<double>(random() % 100) / 100;
    return random() % 20 == 0 ? 0.3 + chance / 5 : 0.8 + chance / 5;
  };
  NetworkMap map{routers};
  for (size_t router = 1; router < routers; ++router) {
    if (router <= kSpokes) {
      map.links.push_back({0, router});
      continue;
    }
    const size_t near = router - 1 - random() % 30;
    map.links.push_back({near, router, true, quality(), quality()});
    if (router % 2 == 0) {
      map.links.push_back({near - 1, router, true, quality(), quality()});
    }
  }
  return map;
}

TEST(Size, TheMapOf210RoutersIsCompleteWithinTenSeconds) {
  const NetworkMap town = generated_town(210, 1);
  MappedMesh network(town.routers);
  network.lay_out(town);
  network.start_all();
  network.run_for(30s);
  ASSERT_TRUE(network.look_until_all_have_reported(209, 10s));
  const json map = network.look(209);
  EXPECT_EQ(map["nodes"].size(), town.routers);
  for (const NetworkMap::Link& link : town.links) {
    EXPECT_NE(link_of(map, link.a, link.b), json()) << link.a << " " << link.b;
  }
  EXPECT_EQ(map["links"].size(), town.links.size());
}

}  // namespace
}  // namespace shinar::sim
