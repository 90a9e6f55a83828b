// The bounds on formulas, on the work that they cause, and on statements and steered packets.
#include "tests/limits/support.h"
#include "tests/support/line_of_hops.h"

namespace shinar::policy {
namespace {

using sim::error_of;
using sim::kSomeMoment;
using sim::numbered;

std::string times(size_t count, const char* text) {
  std::string result;
  for (size_t number = 0; number < count; ++number) {
    result += fmt::format(fmt::runtime(text), number);
  }
  return result;
}

std::string error_in_formula(const std::string& text) {
  return error_of([&] { const Policy policy(text); });
}

Truth contained_after(size_t work, const std::string& narrow, const std::string& wide) {
  return contained(Policy(narrow), Policy(wide), {false}, work);
}

// Routers 0 to `last` in a row.
struct Row : sim::StatementMesh {
  explicit Row(size_t last) : StatementMesh(last + 1, 0, 1) {
    for (size_t number = last; number > 0; --number) {
      statements[number - 1].links.push_back(sim::link_towards(number));
      statements[number].links.push_back(sim::link_towards(number - 1));
      announce(number);
    }
  }
  std::string refusal_of(size_t number) { return announce(number).value_or(""); }
};

TEST(Formulas, Size) {
  EXPECT_EQ(error_in_formula(fmt::format("{:4096}", "true")), "");
  EXPECT_EQ(error_in_formula(fmt::format("{:4097}", "true")),
            "column 4096: expected at most 4096 bytes");
  EXPECT_EQ(error_in_formula(times(31, "not ") + "true"), "");
  EXPECT_EQ(error_in_formula(times(32, "not ") + "true"),
            "column 129: expected at most 32 levels of nesting");
  EXPECT_EQ(error_in_formula(times(4, "forall c{}: ") + "true"), "");
  EXPECT_EQ(error_in_formula(times(5, "forall c{}: ") + "true"),
            "column 52: expected at most 4 nested quantifiers");
}

TEST(Formulas, StepsOfAnEvaluation) {
  // A step for each part: 1 + 369 * (1 + 270) is 100,000, and the negation is one more.
  const policy::Setup setup{.software = std::vector<Component>(369)};
  EXPECT_EQ(evaluate(Policy("forall c: true" + times(269, " and true")), setup, false).truth,
            Truth::yes);
  EXPECT_EQ(evaluate(Policy("not exists c: false" + times(269, " or false")), setup, false).truth,
            Truth::unknown);
}

TEST(Formulas, OneContainment) {
  EXPECT_EQ(contained_after(200'000 - 1, "true", "true"), Truth::yes);  // which takes one step
  EXPECT_EQ(contained_after(200'000, "true", "true"), Truth::unknown);
  for (const size_t excess : {0, 1}) {
    const Truth truth = excess == 0 ? Truth::yes : Truth::unknown;
    EXPECT_EQ(contained_after(0, times(24 + excess, "(exists c: true) and ") + "(false or false)",
                              "false"),
              truth);
    // The operator is a term too.
    EXPECT_EQ(
        contained_after(0, "forall o in operator: " + times(255 + excess, "o != {} and ") + "true",
                        "operator(r) != 0"),
        truth);
  }
}

TEST(Formulas, TheContainmentsOfOneStatement) {
  // Each of these uses up the 200,000 steps of one containment.
  const std::string hard = "(false or false)" + times(30, " and (true or true)");
  const Policy wish("manufacturer(r) = 9");
  for (const uint16_t hard_offers : {9, 10}) {
    Row row(1);
    Statement& statement = row.statements[1];
    statement.setup = {};
    for (uint16_t index = 1; index <= hard_offers + 1; ++index) {
      statement.offers.push_back({index});
      statement.meanings[index] = {false, index};
      statement.definitions[index] = index <= hard_offers ? hard + times(index, " ") : wish.text;
    }
    row.announce(1);
    WorkBudget unlimited;
    EXPECT_EQ(row.database.admission(numbered(1), wish, unlimited)->reason,
              hard_offers * 200'000 < 2'000'000
                  ? ""
                  : "a policy that it offers is unknown here, or too hard to compare");
  }
}

TEST(Formulas, RememberedContainments) {
  ContainmentCache cache;
  const Policy wish("true");
  // With its wish and framing, each question has 4 KiB. With no budget only the cache can answer.
  const auto ask = [&](size_t number, size_t budget) {
    return cache.implies(fmt::format("{:4071}", times(number, " ") + "true"), wish, {false},
                         budget);
  };
  for (size_t number = 0; number < 256; ++number) {
    ask(number, 1);
  }
  EXPECT_EQ(ask(0, 0), Truth::yes);
  EXPECT_EQ(ask(256, 1), Truth::yes);
  EXPECT_EQ(ask(0, 0), Truth::unknown);
  EXPECT_EQ(ask(0, 1), Truth::yes);
}

TEST(OthersStatements, Lists) {
  Row row(1);
  Statement& statement = row.statements[1];
  statement.links.resize(1024);
  statement.setup.software.resize(1024, statement.setup.software[0]);
  statement.offers.resize(4096, {1});
  statement.meanings[1] = {};
  const auto expect_full = [&](auto& list) {
    EXPECT_EQ(row.refusal_of(1), "");
    list.push_back(list[0]);
    EXPECT_EQ(row.refusal_of(1), "it is malformed");
    list.pop_back();
  };
  expect_full(statement.links);
  expect_full(statement.setup.software);
  expect_full(statement.offers);
}

TEST(OthersStatements, PolicyIdsOfOneRouter) {
  Row row(1);
  const auto define = [&](uint32_t first, uint32_t end) {
    row.statements[1].definitions.clear();
    for (uint32_t id = first; id < end; ++id) {
      row.statements[1].definitions[id] = "true";
    }
    return row.refusal_of(1);
  };
  EXPECT_EQ(define(0, 4096), "");
  EXPECT_EQ(define(4096, 8192), "");
  EXPECT_EQ(define(8192, 8193), "it redefines its policy 8192, or has had too many");
  EXPECT_EQ(define(0, 1), "");
}

TEST(OthersStatements, SizeOfAll) {
  Row row(64);
  const auto pad_to = [&](size_t number, size_t size) {
    Statement& statement = row.statements[number];
    statement.endorsement.clear();
    for (uint32_t id = 0; id < 4; ++id) {
      statement.definitions[id] = std::string(60'000, ' ');
    }
    statement.endorsement.resize(size - statement.sign(row.key).size(), 'x');
    return row.refusal_of(number);
  };
  for (size_t number = 1; number <= 64; ++number) {
    ASSERT_EQ(pad_to(number, (16 << 20) / 64), "");
  }
  EXPECT_EQ(pad_to(1, (16 << 20) / 64 + 1), "the statements would exceed 16 MiB");
  EXPECT_EQ(pad_to(2, (16 << 20) / 64 - 1), "");
  EXPECT_EQ(row.refusal_of(1), "");
}

TEST(Steering, HopsOfAPath) {
  Row row(17);
  const Policy any("true");
  const LinkGraph graph = row.graph(any);
  EXPECT_EQ(sim::cheapest(graph, 16).value().steps.size(), 16);
  EXPECT_FALSE(sim::cheapest(graph, 17));
}

class SteeredLine : public testing::Test, protected LineOfHops {
 protected:
  PathState* state_to(size_t egress) {
    return paths_.state({"any", numbered(egress)}, any_, kSomeMoment.steady);
  }

  Row row_{3};
  std::shared_ptr<const Policy> any_ = std::make_shared<Policy>("true");
  Log log_{[](Level /*level*/, std::string_view /*line*/) {}};
  Bytes sent_;
  PathManager paths_{ingress.keyring,
                     row_.statements[0],
                     row_.database,
                     sender,
                     [this](const Routed& packet, uint16_t /*link*/) {
                       sent_.assign(packet.bytes.begin(), packet.bytes.end());
                     },
                     log_};
};

TEST_F(SteeredLine, PathsAtAnIngress) {
  for (size_t egress = 1; egress <= 4096; ++egress) {
    ASSERT_NE(state_to(egress), nullptr);
  }
  EXPECT_EQ(state_to(4097), nullptr);
  EXPECT_TRUE(state_to(3)->path);
  paths_.advance({kSomeMoment.steady + 10min});
  EXPECT_NE(state_to(4097), nullptr);
}

TEST_F(SteeredLine, AFastFlowIsStillConfirmed) {
  travel(encapsulated(7));
  for (int count = 2; count < 8192; ++count) {
    encapsulated(7);
  }
  travel(encapsulated(7));
  EXPECT_EQ(travel(encapsulated(7)), Outcome::delivered);
  EXPECT_EQ(receipts().size(), 2);
  travel(encapsulated(7));
  EXPECT_EQ(receipts().size(), 1);
}

TEST_F(SteeredLine, LostPacketsMakeRoomForOthers) {
  for (int count = 1; count < 8192; ++count) {
    encapsulated(7);
  }
  travel(encapsulated(7));
  EXPECT_EQ(receipts().size(), 1);
  travel(encapsulated(7));
  travel(encapsulated(7));
  EXPECT_EQ(receipts().size(), 2);
}

// A flow on a quicker path fills the queue, has a packet confirmed, and so pushes the oldest out.
class BesideAFastFlow : public SteeredLine {
 protected:
  void crowd_out(Duration after) {
    for (int count = 0; count < 8191; ++count) {
      encapsulated(7);
    }
    replies.clear();
    const std::array steps{Step{numbered(1), kFirstLink + 1}};
    const auto probe = sender.encapsulate(steps, {}, 1, kSomeMoment)->bytes;
    travel({probe.begin(), probe.end()});
    ASSERT_EQ(receipts().size(), 1);
    for (int count = 0; count < 2; ++count) {
      sender.add(sent_, steps, {inner_packet}, 1,
                 {kSomeMoment.steady + after, kSomeMoment.since_1970});
      paths_.seal();
    }
  }
  size_t lost_if_crowded_out(Duration after) {
    PathState& state = *state_to(3);
    paths_.encapsulate(state, sent_, {inner_packet}, kSomeMoment);
    paths_.seal();
    crowd_out(after);
    return state.path->meter.confirmations(kSomeMoment.steady + 5s).lost;
  }
};

TEST_F(BesideAFastFlow, APacketThatHadNoTimeToBeConfirmedIsNotLost) {
  EXPECT_EQ(lost_if_crowded_out(50ms), 0);
}

TEST_F(BesideAFastFlow, OneThatHadTimeIsLost) {
  EXPECT_EQ(lost_if_crowded_out(500ms), 1);
}

TEST_F(BesideAFastFlow, AProbeIsStillAwaited) {
  const std::array steps{Step{numbered(1), kFirstLink + 1}};
  const Bytes probe = [&] {
    const auto bytes = sender.encapsulate(steps, {}, 1, kSomeMoment)->bytes;
    return Bytes(bytes.begin(), bytes.end());
  }();
  travel(probe);
  const std::vector<Bytes> slow_reply = replies;
  crowd_out(50ms);
  replies = slow_reply;
  EXPECT_EQ(receipts().size(), 1);
}

TEST_F(SteeredLine, ProbesWhoseWayBackIsRemembered) {
  OwnLink parallel = sim::link_towards(0);
  parallel.number = kFirstLink + 9;
  parallel.next_hop.ifindex = 9;
  Station& hop = stations[0];
  hop.hop.set_links({sim::link_towards(0), parallel});
  const auto arrive = [&](const InnerPacket& inner, uint32_t ifindex) {
    const std::array steps{Step{numbered(1), kFirstLink + 1}};
    std::array items{Hop::Item{*sender.encapsulate(steps, inner, 1, kSomeMoment), ifindex}};
    hop.hop.process(items, kSomeMoment.since_1970, 1s);
    hop.replies.answer(items[0], kSomeMoment.steady);
  };
  const auto way_of = [&](Bytes& reply) { return hop.hop.way_back(*Routed::parse(reply)); };
  arrive({inner_packet}, 1);
  for (int count = 0; count < 257; ++count) {
    arrive({}, 9);
  }
  hop.replies.advance(kSomeMoment.steady + 1s);
  ASSERT_EQ(replies.size(), 258);
  EXPECT_EQ(way_of(replies[0]), kFirstLink);
  EXPECT_EQ(way_of(replies[1]), parallel.number);
  EXPECT_EQ(way_of(replies.back()), kFirstLink);  // the user's packet's confirmation
}

TEST_F(SteeredLine, TimeForAConfirmation) {
  for (size_t hop = 0; hop < 3; ++hop) {
    stations[hop].hop.set_edition(edition_of(row_.statements[hop + 1].setup));
  }
  PathState& state = *state_to(3);
  for (const Duration delay : {Duration(3s), 3s + 1us}) {
    ASSERT_TRUE(paths_.encapsulate(state, sent_, {inner_packet}, kSomeMoment));
    paths_.seal();
    ASSERT_EQ(travel(sent_), Outcome::delivered);
    paths_.advance({kSomeMoment.steady + delay, kSomeMoment.since_1970});
    const Time now = kSomeMoment.steady + delay;
    EXPECT_TRUE(sender.take_reply(*Routed::parse(replies.back()), now,
                                  [&](const auto& receipt) { paths_.take(receipt, now); }));
    EXPECT_EQ(state.confirmed, 1);
  }
}

TEST_F(SteeredLine, Reordering) {
  ASSERT_EQ(travel(encapsulated(7)), Outcome::delivered);
  const Bytes first = encapsulated(7);
  const Bytes second = encapsulated(7);
  for (int count = 0; count < 4095; ++count) {
    ASSERT_EQ(travel(encapsulated(7)), Outcome::delivered);
  }
  EXPECT_EQ(travel(second), Outcome::delivered);
  EXPECT_EQ(travel(first), Outcome::duplicate);
  EXPECT_EQ(travel(encapsulated(7)), Outcome::delivered);
}

TEST_F(SteeredLine, ErrorsAreRateLimited) {
  Bytes packet = encapsulated(9);
  sim::expect_rate(10, 100ms, kSomeMoment.steady, [&](Time now) {
    replies.clear();
    stations[0].replies.answer({*Routed::parse(packet), 1, Outcome::unsupported_index}, now);
    return !replies.empty();
  });
}

TEST_F(SteeredLine, AConfirmationFillsAtMost1280Bytes) {
  for (size_t hops = 1; hops <= 16; ++hops) {
    const std::vector<Step> steps(hops, {numbered(1)});
    const Routed packet = *sender.encapsulate(steps, {inner_packet}, 1, kSomeMoment);
    while (packet.left() > 0) {
      packet.step();
    }
    replies.clear();
    for (int count = 0; count < 200 && replies.empty(); ++count) {
      stations[0].replies.answer({packet, 1, Outcome::delivered}, kSomeMoment.steady);
    }
    EXPECT_LE(replies.at(0).size(), 1280) << hops;
    EXPECT_GT(replies.at(0).size() + 8 + 4 * hops, 1280) << hops;
  }
}

TEST_F(SteeredLine, ConfirmationsThatAreBeingGathered) {
  Bytes packet = encapsulated(7);
  const Hop::Item item{*Routed::parse(packet), 1, Outcome::delivered};
  for (size_t path = 1; path <= 1025; ++path) {
    ASSERT_TRUE(replies.empty());
    store(std::span(packet).subspan(Routed::kSegmentsAt + 14, 2), path);
    stations[0].replies.answer(item, kSomeMoment.steady);
  }
  EXPECT_EQ(replies.size(), 1);
  stations[0].replies.advance(kSomeMoment.steady + 1s);
  EXPECT_EQ(replies.size(), 1025);
}

}  // namespace
}  // namespace shinar::policy
