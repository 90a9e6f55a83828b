// The statements and requests of AREDN's fork of babeld.
#include <gtest/gtest.h>

#include "babeld/control/local/classic_lines.h"
#include "base/text.h"
#include "conf/grammar.h"
#include "tests/sim/scripted_peer.h"

namespace shinar::sim {
namespace {

using TextLines = std::vector<std::string>;

conf::Configuration configuration_from(const std::string& text) {
  conf::Configuration configuration;
  conf::apply_text(configuration, text, "f");
  return configuration;
}

std::string refusal_of(const std::string& text) {
  try {
    configuration_from(text);
  } catch (const Error& error) {
    return error.what();
  }
  return "";
}

TEST(ArednStatements, AnyprotoMatchesEveryProtocol) {
  const Filters filters = configuration_from(
                              "redistribute anyproto ip 10.0.0.0/8 ge 24 allow\n"
                              "redistribute anyproto deny")
                              .router.filters;
  for (const int protocol : {kLocalAddressProtocol, 0, 2, int{kBootProtocol}, 4, 255}) {
    const auto allows = [&](const char* prefix) {
      return filters.decide(FilterChain::redistribute, {.key = key(prefix), .protocol = protocol})
          .allows();
    };
    EXPECT_TRUE(allows("10.1.2.0/24")) << protocol;
    EXPECT_FALSE(allows("192.168.1.0/24")) << protocol;
  }
}

TEST(ArednStatements, AnyprotoMatchesLearntRoutes) {
  const Filters filters = configuration_from("in anyproto neigh fe80::7 deny").router.filters;
  const auto allows = [&](const char* neighbour) {
    return filters
        .decide(FilterChain::in, {.key = key("10.0.0.0/8"), .neighbour = Address::parse(neighbour)})
        .allows();
  };
  EXPECT_FALSE(allows("fe80::7"));
  EXPECT_TRUE(allows("fe80::8"));
}

// There `proto` is a packet's protocol, and a rule would select some packets only.
TEST(ArednStatements, RulesForPacketsRefuseAnyproto) {
  for (const char* rule : {"ioam-trace anyproto", "protect anyproto with ah",
                           "require-protection anyproto", "steer anyproto policy p"}) {
    EXPECT_TRUE(refusal_of(rule).starts_with("f:1: expected no ")) << refusal_of(rule);
  }
}

TEST(ArednStatements, PrintAsTheyWereWritten) {
  EXPECT_EQ(conf::print(configuration_from(
                "max-update-retry 0\nprotocol-buffer-size 65535\nredistribute anyproto if a deny")),
            (TextLines{"max-update-retry 0", "protocol-buffer-size 65535",
                       "redistribute anyproto if a deny"}));
}

TEST(ArednStatements, MoreThanThreeRetriesMeanThree) {
  EXPECT_EQ(configuration_from("max-update-retry 3").warnings, TextLines{});
  const conf::Configuration configuration = configuration_from("max-update-retry 4");
  EXPECT_EQ(configuration.router.max_update_retry, 3);
  EXPECT_EQ(configuration.warnings, TextLines{"f:1: using max-update-retry 3, which is the most"});
}

TEST(ArednStatements, ABufferPastTheLimitIsRefused) {
  EXPECT_EQ(refusal_of("protocol-buffer-size 268435456"), "");
  EXPECT_EQ(refusal_of("protocol-buffer-size 268435457"),
            "f:1: expected an integer from 0 to 268435456 after 'protocol-buffer-size', found "
            "'268435457'");
}

// Peer 1 has the better route to 10.1.0.0/24, peer 2 a worse one, and peer 3 none.
class ArednRequests : public testing::Test {
 protected:
  ArednRequests() {
    for (const size_t peer : {1, 2, 3}) {
      stage_.befriend(peer);
    }
    offer(1, "10.1.0.0/24", 10);
    offer(2, "10.1.0.0/24", 50);
    stage_.run_for(1s);
  }

  void offer(size_t peer, const std::string& prefix, uint16_t metric) {
    wire::Update update = Stage::update(peer, key(prefix), {1}, metric);
    update.next_hop = *Address::parse(fmt::format("10.0.0.{}", peer));
    update.interval = 600s;
    stage_.send(peer, update);
  }
  void configure(const std::string& text) {
    stage_.mesh.host(0).settings = configuration_from(text).router;
    stage_.mesh.reconfigure(0);
    stage_.run_for(1s);
  }
  // The lines of the answer that have `part` in them.
  TextLines ask(std::string_view request, std::string_view part = "add ") {
    const Answer answer = dump_for(request, stage_.mesh.router(0).node());
    TextLines lines;
    steps_ = 0;
    for (bool more = true; more; ++steps_) {
      std::string step;
      more = answer(step);
      for (const std::string_view line : split(step, '\n')) {
        if (line.find(part) != std::string_view::npos) {
          lines.emplace_back(line);
        }
      }
    }
    return lines;
  }

  Stage stage_{3};
  size_t steps_ = 0;
};

TEST_F(ArednRequests, PartsOfTheDumpHaveItsLines) {
  EXPECT_EQ(ask("dump-interfaces").size(), 3U);
  EXPECT_EQ(ask("dump-interfaces"), ask("dump", "add interface "));
  EXPECT_EQ(ask("dump-neighbors").size(), 3U);
  EXPECT_EQ(ask("dump-neighbors"), ask("dump", "add neighbour "));
}

TEST_F(ArednRequests, ARoutableNeighbourHasAnInstalledRoute) {
  const TextLines all = ask("dump-neighbors");
  EXPECT_EQ(ask("dump-routable-neighbors"), TextLines{all.at(0)});
  offer(3, "10.3.0.0/24", 10);
  offer(3, "10.3.1.0/24", 10);
  stage_.run_for(1s);
  EXPECT_EQ(ask("dump-routable-neighbors"), (TextLines{all.at(0), all.at(2)}));
}

TEST_F(ArednRequests, AnInstalledRouteGainsTwoFields) {
  std::string line = ask("dump", " installed yes ").at(0);
  ASSERT_TRUE(line.ends_with(" refmetric 10 via fe80::2 if if0")) << line;
  line.insert(line.rfind(" if "), " nexthop 10.0.0.1 table 254");
  EXPECT_EQ(ask("dump-installed-routes"), TextLines{line});
}

TEST_F(ArednRequests, TheTableIsTheOneThatTheKernelHas) {
  offer(3, "0.0.0.0/0", 10);
  configure("export-table 20\ninstall ip 0.0.0.0/0 eq 0 allow table 22");
  for (const std::string prefix : {"10.1.0.0/24", "0.0.0.0/0"}) {
    const uint32_t table = stage_.mesh.host(0).kernel.at(key(prefix)).table;
    const std::string line = ask("dump-installed-routes", "prefix " + prefix).at(0);
    EXPECT_NE(line.find(fmt::format(" table {} if ", table)), std::string::npos) << line;
  }
}

TEST_F(ArednRequests, ARouteThatInstallDeniesIsLeftOut) {
  configure("install ip 10.0.0.0/8 deny");
  EXPECT_EQ(ask("dump-installed-routes"), TextLines{});
  EXPECT_EQ(ask("dump-routable-neighbors"), TextLines{});
}

TEST_F(ArednRequests, EveryNextHopOfAMultipathRouteCounts) {
  configure("multipath true");
  offer(2, "10.1.0.0/24", 10);
  stage_.run_for(30s);
  EXPECT_EQ(ask("dump-installed-routes").size(), 2U);
  EXPECT_EQ(ask("dump-routable-neighbors").size(), 2U);
}

TEST_F(ArednRequests, ALargeTableIsWalkedInSteps) {
  for (int number = 0; number < 640; ++number) {
    offer(3, fmt::format("10.3.{}.{}/32", number / 256, number % 256), 10);
  }
  stage_.run_for(1s);
  EXPECT_EQ(ask("dump-installed-routes").size(), 641U);
  EXPECT_GE(steps_, 10U);
  EXPECT_EQ(ask("dump-routable-neighbors").size(), 2U);
  EXPECT_GE(steps_, 10U);
}

}  // namespace
}  // namespace shinar::sim
