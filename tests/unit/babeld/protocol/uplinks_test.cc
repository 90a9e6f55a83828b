#include <gtest/gtest.h>

#include "babeld/daemon/state_file.h"
#include "babeld/protocol/uplink/bypass.h"
#include "conf/grammar.h"
#include "tests/sim/mesh.h"

namespace shinar {
namespace {

conf::Configuration with_check_rules(const std::string& text) {
  conf::Configuration configuration;
  conf::apply_text(configuration, text, "f");
  return configuration;
}

std::string check_refusal(const std::string& text) {
  try {
    with_check_rules(text);
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

TEST(CheckStatement, PrintsBack) {
  for (const std::string line :
       {"redistribute ip 0.0.0.0/0 eq 0 check 192.0.2.1 check 192.0.2.2 metric 5",
        "redistribute eq 0 if wan check 192.0.2.1 allow", "redistribute check 2001:db8::1 allow"}) {
    EXPECT_EQ(conf::print(with_check_rules(line)), std::vector{line});
    EXPECT_TRUE(conf::print(with_check_rules(fmt::format("{0}\nflush {0}", line))).empty());
  }
}

TEST(CheckStatement, MistakesAreExplained) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"in check 192.0.2.1", "only for 'redistribute'"},
      {"redistribute check 192.0.2.1 deny", "cannot go with 'deny' or 'local'"},
      {"redistribute local check 192.0.2.1", "cannot go with 'deny' or 'local'"},
      {"redistribute check 192.0.2.1 ip ::/0", "expected an IPv6 address"},
      {"redistribute check 192.0.2.1 check 2001:db8::1", "expected an IPv4 address"},
      {"redistribute ip 10.0.0.0/8 check 192.0.2.1", "an address inside 10.0.0.0/8"},
      {"redistribute check ff02::1", "a unicast address"},
      {"redistribute check 255.255.255.255", "a unicast address"},
      {"redistribute check example.net", "found 'example.net'"}};
  for (const auto& [text, part] : cases) {
    EXPECT_NE(check_refusal(text).find(part), std::string::npos) << check_refusal(text);
  }
}

TEST(CheckStatement, ARuleHasFourAddresses) {
  const std::string four = "redistribute check 1.0.0.1 check 1.0.0.2 check 1.0.0.3 check 1.0.0.4";
  EXPECT_EQ(check_refusal(four), "no error");
  EXPECT_EQ(check_refusal(four + " check 1.0.0.5"),
            "f:1: expected 'check' at most 4 times in one rule");
}

// Router 0 checks its static routes. Router N is its neighbour on interface N.
class CheckedRoutes : public testing::Test {
 protected:
  CheckedRoutes() {
    mesh.connect({0, 1});
    mesh.connect({0, 2});
    mesh.start_all();
    configure("redistribute proto 4 check 192.0.2.1");
    mesh.run_for(10s);
  }

  void configure(const std::string& rules) {
    mesh.host(0).settings.filters = with_check_rules(rules).router.filters;
    mesh.reconfigure(0);
  }
  static KernelRoute route(const RouteKey& key, uint32_t ifindex, uint32_t priority = 0) {
    return {
        key.destination, 4, {.source = key.source, .priority = priority, .next_hops = {{ifindex}}}};
  }
  Redistribution& redistribution() { return mesh.router(0).redistribution(); }
  void add(const KernelRoute& each) { redistribution().route_added(each, false, mesh.now()); }
  void settle(uint32_t ifindex, bool answers) {
    for (Uplink& uplink : redistribution().uplinks()) {
      if (uplink.hop().ifindex != ifindex) {
        continue;
      }
      for (unsigned count = 0; count <= limits::kLostEchoes; ++count) {
        uplink.check.send(1, mesh.now());
        uplink.check.receive(answers ? 1 : 2, mesh.now());
      }
      redistribution().check_changed(uplink, mesh.now());
    }
    mesh.run_for(20s);
  }
  bool announced(const RouteKey& key) {
    const RouteTable& table = mesh.router(0).node().table;
    return table.find(key) != kNoSlot && table.best_origin(table[table.find(key)]) != nullptr;
  }
  // Each half that would be written, with the interface that it leads to.
  std::string halves() {
    const Router& router = mesh.router(0);
    std::string text;
    for (const RouteChange& change :
         Bypass(router.node(), router.fib(), redistribution().uplinks()).take()) {
      text += fmt::format("{} on {}; ", RouteKey{change.destination, change.after->source}.text(),
                          change.after->next_hops.front().ifindex);
    }
    return text;
  }

  sim::Mesh mesh{3};
  const RouteKey ipv4 = sim::key("0.0.0.0/0");
  const RouteKey ipv6 = sim::key("::/0");
};

TEST_F(CheckedRoutes, AreAnnouncedOnlyWhileTheyPass) {
  add(route(ipv4, 7));
  EXPECT_FALSE(announced(ipv4));
  settle(7, true);
  EXPECT_TRUE(announced(ipv4));
  settle(7, false);
  EXPECT_FALSE(announced(ipv4));
}

TEST_F(CheckedRoutes, KeepTheirStateWhenReplacedByTheLike) {
  add(route(ipv4, 7));
  settle(7, true);
  redistribution().route_added(route(ipv4, 7), true, mesh.now());
  EXPECT_TRUE(announced(ipv4));
  redistribution().route_added(route(ipv4, 8), true, mesh.now());
  EXPECT_FALSE(announced(ipv4));
  EXPECT_EQ(redistribution().uplinks().size(), 1U);
}

TEST_F(CheckedRoutes, GoWhenAScanMissesThem) {
  add(route(ipv4, 7));
  redistribution().begin_scan(mesh.now());
  settle(7, true);
  redistribution().end_scan(true);
  EXPECT_FALSE(announced(ipv4));
  EXPECT_TRUE(redistribution().uplinks().empty());
}

TEST_F(CheckedRoutes, MustCoverAnAddress) {
  add(route(sim::key("10.0.0.0/8"), 7));
  EXPECT_FALSE(announced(sim::key("10.0.0.0/8")));
  EXPECT_TRUE(redistribution().uplinks().empty());
}

TEST_F(CheckedRoutes, AreAtMost64) {
  for (uint32_t ifindex = 10; ifindex < 75; ++ifindex) {
    add(route(ipv4, ifindex, ifindex));
  }
  EXPECT_EQ(redistribution().uplinks().size(), 64U);
  EXPECT_FALSE(announced(ipv4));
}

TEST_F(CheckedRoutes, HaveAtMost64OthersBesideThem) {
  add(route(ipv4, 7));
  for (uint32_t ifindex = 10; ifindex < 75; ++ifindex) {
    KernelRoute other = route(ipv4, ifindex, ifindex);
    other.protocol = kBootProtocol;
    add(other);
  }
  EXPECT_EQ(redistribution().uplinks().size(), 65U);
}

TEST_F(CheckedRoutes, AreBypassedWhileTheMeshHasARoute) {
  add(route(ipv4, 7));
  mesh.originate(1, ipv4);
  settle(7, false);
  EXPECT_EQ(halves(), "0.0.0.0/1 on 1; 128.0.0.0/1 on 1; ");
  mesh.withdraw(1, ipv4);
  mesh.run_for(1s);
  EXPECT_EQ(halves(), "");
}

TEST_F(CheckedRoutes, WithASourcePrefixFallBackOnThePlainRoute) {
  configure("redistribute proto 4 check 2001:db8::1");
  add(route(sim::key("::/0", "2001:db8:7::/48"), 7));
  mesh.originate(1, ipv6);
  settle(7, false);
  EXPECT_EQ(halves(), "::/0 from 2001:db8:7::/49 on 1; ::/0 from 2001:db8:7:8000::/49 on 1; ");
}

TEST_F(CheckedRoutes, DoNotTakeTheTrafficOfABetterRoute) {
  add(route(ipv4, 7, 10));
  KernelRoute unshared = route(ipv4, 8, 5);
  unshared.protocol = kBootProtocol;
  add(unshared);
  mesh.originate(1, ipv4);
  settle(7, false);
  EXPECT_EQ(halves(), "");
}

TEST_F(CheckedRoutes, AreNotBypassedByAStaticRouteIntoTheMesh) {
  add(route(ipv4, 7));
  KernelRoute backup = route(ipv4, 2, 5);
  backup.protocol = kBootProtocol;
  add(backup);
  settle(7, false);
  EXPECT_EQ(halves(), "");
}

TEST_F(CheckedRoutes, ThatAreOnLinkAreNotBypassed) {
  configure("redistribute check 192.0.2.1");
  KernelRoute subnet = route(sim::key("192.0.2.0/24"), 7);
  subnet.protocol = 2;
  add(subnet);
  mesh.originate(1, subnet.key());
  settle(7, false);
  EXPECT_EQ(halves(), "");
}

TEST(CheckedRoutesInAHandover, AreReadBack) {
  const Handover handover{.router_id = sim::Mesh::id_of(0), .uplinks = {0, UINT32_MAX}};
  EXPECT_EQ(parse_handover(format_handover(handover)), handover);
}

}  // namespace
}  // namespace shinar
