// Locating loss, by `babelctl trace` and by sampled traffic, with real data planes.
#include <gtest/gtest.h>

#include <nlohmann/json.hpp>
#include <random>

#include "dataplane/loss/limits.h"
#include "tests/packets/line.h"

namespace shinar::sim {
namespace {

using LossJson = nlohmann::json;
using Losses = std::map<std::string, int>;

// Those with any loss, as "FROM>TO".
Losses losses_in(const LossJson& links) {
  Losses found;
  for (const LossJson& link : links) {
    if (link.at("lost") != 0) {
      const auto last_digit = [&](const char* end) {
        return link.at(end).get<std::string>().back();
      };
      found[fmt::format("{}>{}", last_digit("from_name"), last_digit("to_name"))] = link.at("lost");
    }
  }
  return found;
}

std::optional<ioam::Control> control_in(ByteView bytes) {
  return ioam::parse_control(ioam::Packet(bytes));
}

class LocatingLoss : public testing::Test {
 protected:
  LocatingLoss() {
    line_.plane(0).node().observers.trace_report =
        [this](uint64_t /*nonce*/, const dataplane::TraceReport& report) { report_ = report; };
  }

  static dataplane::TraceOrder order(uint32_t count) {
    return {.egress = Line::id_of(2),
            .count = count,
            .interval = 50ms,
            .destination = Line::far_hosts(false).destination->address()};
  }

  void name_the_rules() {
    line_.configure(0, [](dataplane::Settings& settings) {
      for (auto& rule : settings.steer) {
        rule.text.statement = rule.selector.family == Family::ipv4 ? "steer 4" : "steer 6";
      }
      for (auto& rule : settings.protect) {
        rule.text.statement = rule.selector.family == Family::ipv4 ? "protect 4" : "protect 6";
      }
    });
  }

  LossJson trace(const dataplane::TraceOrder& order) {
    name_the_rules();
    report_ = {};
    line_.plane(0).loss_meter().start(++nonce_, order, line_.now.steady);
    for (int step = 0; step < 1000 && !report_.last; ++step) {
      line_.run_for(50ms);
    }
    return report_.json.empty() ? LossJson() : LossJson::parse(report_.json);
  }

  // A fifth of all that crosses that link, of any kind.
  void lose_on(const std::string& link) {
    line_.meddle = [this, link](size_t /*router*/, Bytes& /*bytes*/) {
      return line_.wire.back().where != link || random_() % 5 != 0;
    };
  }

  // Sends 100 traced packets, and loses each tenth on that link.
  LossJson links_after_traffic(const std::string& link) {
    for (int number = 0; number < 100; ++number) {
      const auto meddle = line_.meddle;
      line_.meddle = [&](size_t router, Bytes& bytes) {
        return (line_.wire.back().where != link || number % 10 != 5) && meddle(router, bytes);
      };
      line_.send(dataplane::Role::sample, datagram(false, 100));
      line_.meddle = meddle;
    }
    line_.run_for(4s);
    std::vector<JsonObject> rows;
    line_.plane(2).traces().paths().rows(line_.now.steady)(rows);
    return LossJson::parse(rows.at(0).text()).at("links");
  }

  Line line_{{.identities = true, .policy = true}};
  dataplane::TraceReport report_;
  uint64_t nonce_ = 0;
  std::minstd_rand random_{3};
};

TEST_F(LocatingLoss, ATraceBlamesOneLinkInOneDirection) {
  for (const std::string link : {"1>2", "2>3", "3>2", "2>1"}) {
    lose_on(link);
    const LossJson result = trace(order(40));
    const int lost = 40 - result.at("answered").get<int>();
    EXPECT_GT(lost, 0);
    EXPECT_EQ(losses_in(result.at("links")), (Losses{{link, lost}}));
    EXPECT_EQ(result.at("verdict"), "valid");
    EXPECT_EQ(result.at("links").size(), 4);
  }
}

TEST_F(LocatingLoss, TheFirstSeriesLaysAForwardChainsDropsToTheLinkOut) {
  line_.firewall = [](size_t router, ByteView bytes) {
    const auto probe = ioam::parse_counted_probe(ioam::Packet(bytes));
    return router != 1 || !probe || probe->leg != ioam::Leg::forward || probe->number > 4;
  };
  EXPECT_EQ(losses_in(trace(order(10)).at("links")), (Losses{{"2>3", 4}}));
}

TEST_F(LocatingLoss, TheFirstSeriesLaysAnInputChainsDropsToTheLinkIn) {
  line_.firewall = [](size_t router, ByteView bytes) {
    const auto probe = ioam::parse_counted_probe(ioam::Packet(bytes));
    return router == 1 || probe.value().number > (router == 2 ? 3 : 5);
  };
  EXPECT_EQ(losses_in(trace(order(10)).at("links")), (Losses{{"2>3", 3}, {"2>1", 2}}));
}

TEST_F(LocatingLoss, OneProbeAsksForNoFurtherHook) {
  trace(order(1));
  for (size_t router = 0; router < Line::kRouters; ++router) {
    EXPECT_FALSE(line_.plane(router).node().snapshot.counts_at_firewall);
  }
}

TEST_F(LocatingLoss, ASteeredTraceSendsOnlySteeredProbes) {
  line_.steer();
  line_.wire.clear();
  lose_on("2>3");
  const LossJson result = trace(order(40));
  EXPECT_EQ(result.at("steer_rule"), "steer 6");
  EXPECT_EQ(result.at("verdict"), "valid");
  EXPECT_EQ(losses_in(result.at("links")),
            (Losses{{"2>3", 40 - result.at("answered").get<int>()}}));
  EXPECT_TRUE(line_.delivered.empty());
  for (const auto& [where, bytes] : line_.wire) {
    EXPECT_FALSE(where == "1>2" && ioam::parse_counted_probe(ioam::Packet(bytes)));
  }
}

TEST_F(LocatingLoss, ATraceIsRefusedWhereTheTrafficIs) {
  line_.steer("false");
  EXPECT_TRUE(trace(order(1)).is_null());
  EXPECT_TRUE(report_.refusal.starts_with("'steer 6' drops this traffic")) << report_.refusal;
}

TEST_F(LocatingLoss, ATraceOfBestEffortTrafficWithNoPathIsRouted) {
  line_.steer("false", true);
  const LossJson result = trace(order(1));
  EXPECT_EQ(result.at("way"), "routed");
  EXPECT_EQ(result.at("steer_rule"), "steer 6");
}

TEST_F(LocatingLoss, AProbeWithNoRouteIsLaidToNoLink) {
  line_.plane(0).loss_meter().start(1, order(20), line_.now.steady);
  line_.run_for(500ms);
  line_.change(0, [](dataplane::Snapshot& snapshot) { snapshot.locators.erase(Line::id_of(2)); });
  line_.run_for(5s);
  const LossJson result = LossJson::parse(report_.json);
  EXPECT_GT(result.at("unsent"), 0);
  EXPECT_EQ(result.at("answered"), 20 - result.at("unsent").get<int>());
  EXPECT_EQ(losses_in(result.at("links")), Losses());
}

TEST_F(LocatingLoss, ARuleForOnePortIsFollowedOnlyWithThatPort) {
  line_.steer();
  line_.configure(0, [](dataplane::Settings& settings) {
    settings.steer[0].selector.application.port = net::PortRange{443, 443};
  });
  dataplane::TraceOrder asked = order(1);
  EXPECT_EQ(trace(asked).at("other_rules"), LossJson::array({"steer 6"}));
  asked.port = 443;
  EXPECT_EQ(trace(asked).at("way"), "steered");
}

TEST_F(LocatingLoss, ATraceNamesTheRuleThatProtects) {
  line_.protect(ioam::AuthProtocol::spao);
  EXPECT_EQ(trace(order(1)).at("protect_rule"), "protect 6");
}

TEST_F(LocatingLoss, AnAcceptedProtectedProbeCountsAsNoPacket) {
  line_.protect(ioam::AuthProtocol::ah);
  const LossJson check = trace(order(1)).at("protection");
  EXPECT_EQ(check.at("outcome"), "accepted");
  EXPECT_EQ(check.at("authentic"), true);
  EXPECT_EQ(line_.counters(2).accepted, 0);
  EXPECT_EQ(line_.counters(2).refused[protect::Refusal::malformed], 0);
  EXPECT_TRUE(line_.delivered.empty());
}

TEST_F(LocatingLoss, ATraceShowsThatTheEgressRefusesProtectedPackets) {
  line_.protect(ioam::AuthProtocol::spao);
  line_.meddle = [](size_t router, Bytes& bytes) {
    if (router == 2 && !ioam::Packet(bytes).spao.empty()) {
      bytes.back() ^= 1;
    }
    return true;
  };
  const LossJson result = trace(order(1));
  EXPECT_EQ(result.at("verdict"), "valid");
  EXPECT_EQ(result.at("protection").at("outcome"), "forged");
  EXPECT_EQ(result.at("protection").at("dropped_by"), "egress");
}

TEST_F(LocatingLoss, ATraceShowsThatProtectedPacketsAreLost) {
  line_.protect(ioam::AuthProtocol::ah);
  line_.meddle = [](size_t /*router*/, Bytes& bytes) { return ioam::Packet(bytes).ah.empty(); };
  EXPECT_EQ(trace(order(1)).at("protection").at("outcome"), "unanswered");
}

TEST_F(LocatingLoss, ATraceShowsThatTheIngressHasNoKeyToProtectWith) {
  line_.meddle = [](size_t /*router*/, Bytes& bytes) {
    const auto control = control_in(bytes);
    return !control || control->type != ioam::ControlType::association_request;
  };
  line_.protect(ioam::AuthProtocol::ah);
  const LossJson check = trace(order(1)).at("protection");
  EXPECT_EQ(check.at("outcome"), "no_key");
  EXPECT_EQ(check.at("dropped_by"), "ingress");
}

TEST_F(LocatingLoss, AProbeLeavesOutTheQueueDepthIfAllRulesDo) {
  line_.trace({.fields = ioam::kNodeIdField});
  line_.wire.clear();
  EXPECT_EQ(trace(order(1)).at("verdict"), "valid");
  for (const auto& [where, bytes] : line_.wire) {
    if (const ioam::Packet packet(bytes);
        const auto* option = packet.find(ioam::kPreallocatedTrace, Line::kNamespace)) {
      EXPECT_EQ(ioam::read_trace_header(option->data).type & ioam::kQueueDepthField, 0);
    }
  }
}

TEST_F(LocatingLoss, AReportThatHasBeenChangedIsIgnored) {
  line_.meddle = [](size_t /*router*/, Bytes& bytes) {
    const auto control = control_in(bytes);
    if (control && control->type == ioam::ControlType::sighting_report &&
        ioam::Packet(bytes).source == Line::locator_of(1)) {
      bytes.back() ^= 1;
    }
    return true;
  };
  const LossJson links = trace(order(3)).at("links");
  ASSERT_EQ(links.size(), 2);
  EXPECT_EQ(links[0].at("routers_between"), 1);
}

TEST_F(LocatingLoss, OneRunTooManyIsRefused) {
  for (size_t run = 0; run < dataplane::kMaxTraceRuns; ++run) {
    line_.plane(0).loss_meter().start(100 + run, order(100), line_.now.steady);
  }
  trace(order(1));
  EXPECT_EQ(report_.refusal, "8 traces are running already");
  line_.plane(0).loss_meter().cancel(100);
  EXPECT_EQ(trace(order(1)).at("answered"), 1);
}

class AWitness : public LocatingLoss {
 protected:
  void show(uint64_t run, uint16_t number) {
    line_.inject(1, 0,
                 ioam::counted_probe_packet(Line::locator_of(0), Line::locator_of(2),
                                            {.run = run, .number = number}, 0));
  }

  // What the middle router says of the first 32 probes of that run.
  std::optional<ioam::SightingReport> ask(uint64_t run) {
    const Bytes body = ioam::SightingRequest{ioam::Leg::forward, 1, 32}.encode();
    line_.wire.clear();
    line_.inject(1, 0,
                 ioam::control_packet(
                     Line::locator_of(0), Line::locator_of(1),
                     {ioam::ControlType::sighting_request, ioam::kLossVersion, 0, run, body}));
    if (line_.wire.back().where != "2>1") {
      return std::nullopt;
    }
    constexpr size_t kKeyIdAndTag = 20;
    return ioam::SightingReport::decode(
        control_in(line_.wire.back().bytes)->rest.subspan(kKeyIdAndTag));
  }
};

TEST_F(AWitness, DoesNotDenyWhatItHasForgotten) {
  constexpr uint16_t kLastShown = dataplane::kMaxKeptSightings / 2 + 5;
  for (uint16_t number = 1; number <= kLastShown; ++number) {
    line_.now.steady += 10ms;
    show(1, number);
    show(1, ioam::CountedProbe::kFirstSurvey + number);
  }
  const auto report = ask(1).value();
  EXPECT_EQ(report.complete.first, 6);
  EXPECT_EQ(report.sightings.size(), 27);
}

TEST_F(AWitness, ForgetsTheOldestRunPastItsLimit) {
  // The answers pass it too, so each run takes two places.
  for (uint64_t run = 0; run <= dataplane::kMaxWatchedRuns / 2; ++run) {
    line_.now.steady += 10ms;
    show(run, 1);
  }
  EXPECT_FALSE(ask(0));
  EXPECT_TRUE(ask(1));
}

TEST_F(AWitness, SendsNoMoreReportsThanItsRate) {
  show(1, 1);
  int answered = 0;
  for (int count = 0; count < dataplane::kMaxLossReports.burst; ++count) {
    answered += ask(1) ? 1 : 0;
  }
  EXPECT_EQ(answered, dataplane::kMaxLossReports.burst - 2);
}

TEST_F(LocatingLoss, SampledTrafficBlamesTheFirstLink) {
  line_.trace();
  const LossJson links = links_after_traffic("1>2");
  EXPECT_EQ(losses_in(links), (Losses{{"1>2", 10}}));
  EXPECT_EQ(links[0].at("loss_percent"), 10);
  EXPECT_EQ(links[1].at("sent"), 90);
}

TEST_F(LocatingLoss, SampledTrafficBlamesTheLastLink) {
  line_.trace();
  EXPECT_EQ(losses_in(links_after_traffic("2>3")), (Losses{{"2>3", 10}}));
}

TEST_F(LocatingLoss, AfterAnAuditAForwardChainsDropsAreLaidToTheLinkOut) {
  line_.trace();
  links_after_traffic("1>2");
  line_.firewall = [seen = std::make_shared<int>()](size_t /*router*/, ByteView bytes) {
    const ioam::Packet packet(bytes);
    return packet.option_count == 0 || ioam::encapsulated_control(packet, packet.destination) ||
           ++*seen % 20 != 5;
  };
  EXPECT_EQ(losses_in(links_after_traffic("none")), (Losses{{"1>2", 10}, {"2>3", 5}}));
}

TEST_F(LocatingLoss, AnAuditIsRepeatedUntilItIsAnswered) {
  line_.trace();
  line_.meddle = [lost = std::make_shared<int>()](size_t /*router*/, Bytes& bytes) {
    const auto control = control_in(bytes);
    return !control || control->type != ioam::ControlType::audit_report || ++*lost > 5;
  };
  EXPECT_EQ(losses_in(links_after_traffic("2>3")), (Losses{{"2>3", 10}}));
}

TEST_F(LocatingLoss, ARouterThatDoesNotAnswerAnAuditLeavesAStretch) {
  line_.trace();
  line_.meddle = [](size_t /*router*/, Bytes& bytes) {
    const auto control = control_in(bytes);
    return !control || control->type != ioam::ControlType::audit_request;
  };
  const LossJson links = links_after_traffic("2>3");
  EXPECT_EQ(losses_in(links), (Losses{{"1>3", 10}}));
  EXPECT_EQ(links.size(), 1);
}

TEST_F(LocatingLoss, ARouterThatHasMissedTracesIsNotBelieved) {
  line_.trace();
  for (int number = 0; number < 3; ++number) {
    line_.meddle = [&](size_t router, Bytes& /*bytes*/) { return router != 2 || number != 1; };
    line_.send(dataplane::Role::sample, datagram(false, 100));
  }
  line_.meddle = [](auto&&...) { return true; };
  line_.restart(1);
  EXPECT_EQ(losses_in(links_after_traffic("none")), (Losses{{"1>3", 1}}));
}

TEST_F(LocatingLoss, AFlowPastTheLimitIsNotWatched) {
  line_.trace();
  line_.send(dataplane::Role::sample, datagram(false, 100));
  Bytes other = line_.encapsulated_on("1>2").back();
  line_.restart(1);
  for (size_t flow = 0; flow < dataplane::kMaxWatchedFlows; ++flow) {
    store(net::ipv6::kDestination.in(std::span(other)).subspan(8, 2), flow + 1);
    const dataplane::Input input{dataplane::Role::transit, other, 1, 3};
    line_.plane(1).loss_meter().see_in_transit(input, ioam::Packet(other), line_.now);
  }
  EXPECT_EQ(losses_in(links_after_traffic("2>3")), (Losses{{"1>3", 10}}));
}

TEST_F(LocatingLoss, NoMoreAuditsThanTheLimitAreOpen) {
  line_.trace();
  ioam::Record record;
  line_.plane(2).traces().observer = [&](const ioam::Record& judged) { record = judged; };
  line_.send(dataplane::Role::sample, datagram(false, 100));
  size_t requests = 0;
  const Environment environment{[&](ByteView /*packet*/) { return ++requests > 0; },
                                [&] { return random_(); }};
  const dataplane::Node& node = line_.plane(2).node();
  ioam::PathTable paths(node.locators);
  dataplane::LossAuditor auditor(node.keyring, environment, paths);
  for (size_t gap = 0; gap < 2 * dataplane::kMaxAudits; ++gap) {
    record.integrity.value().counter += 1000;
    auditor.note(record, paths.add(record), 0);
  }
  auditor.advance(0, record.arrived + 1s);
  EXPECT_EQ(requests, dataplane::kMaxAudits);
}

}  // namespace
}  // namespace shinar::sim
