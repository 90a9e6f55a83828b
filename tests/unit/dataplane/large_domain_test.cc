// In a domain of many routers, each long job does a bounded part in one turn, and then goes on.
#include <gtest/gtest.h>

#include "babeld/control/data_plane/json_answers.h"
#include "ioam/verify/signer_table.h"
#include "tests/support/policy_world.h"
#include "tests/support/trace_path.h"

namespace shinar {
namespace {

using sim::kSomeMoment;
using sim::numbered;

TEST(LargeDomain, ASearchThatPausesFindsTheSamePath) {
  sim::StatementMesh mesh(40, 100, 3);
  const policy::Policy wish("manufacturer(r) = 9");
  policy::LinkGraph graph(mesh.statements[0], mesh.database, wish, sim::no_surcharge);
  size_t pauses = 0;
  for (policy::WorkBudget budget(1); !graph.build(budget); budget = policy::WorkBudget(1)) {
    ++pauses;
  }
  EXPECT_GE(pauses, 40);
  const policy::LinkGraph whole = mesh.graph(wish);
  size_t found = 0;
  for (size_t egress = 1; egress < 40; ++egress) {
    policy::PathSearch search(graph, numbered(egress));
    for (policy::WorkBudget budget(1); !search.run(budget); budget = policy::WorkBudget(1)) {
    }
    const auto expected = sim::cheapest(whole, egress);
    ASSERT_EQ(search.path().has_value(), expected.has_value());
    EXPECT_TRUE(!expected || search.path()->steps == expected->steps);
    if (expected) {
      ++found;
    }
  }
  EXPECT_GT(found, 20);
}

// The only way to router 2 is by router 1, whose offers take several turns to compare.
class SlowToJudge : public testing::Test {
 protected:
  SlowToJudge() {
    for (size_t number = 0; number < 3; ++number) {
      mesh_.statements[number].setup.manufacturer = "9";
      for (size_t other = number == 1 ? 0 : 1; other < 3; other += 2) {
        mesh_.statements[number].links.push_back(sim::link_towards(other));
      }
    }
    mesh_.announce(1);
    mesh_.announce(2);
  }

  void offer_hard_policies_and(const std::string& last) {
    std::string hard = "(false or false)";
    for (int count = 0; count < 30; ++count) {
      hard += " and (true or true)";
    }
    policy::Statement& statement = mesh_.statements[1];
    statement.setup = {};
    for (uint16_t index = 1; index <= 4; ++index) {
      statement.offers.push_back({index});
      statement.meanings[index] = {false, index};
      statement.definitions[index] = index < 4 ? hard + std::string(index, ' ') : last;
    }
    mesh_.announce(1);
  }
  policy::PathState& state() {
    return *paths_.state({"trusted", numbered(2)}, wish_, kSomeMoment.steady);
  }
  void catch_up() {
    for (int turn = 0; turn < 20 && paths_.behind(); ++turn) {
      paths_.advance(kSomeMoment);
    }
  }

  sim::StatementMesh mesh_{3, 0, 1};
  sim::KeyedRouter ingress_{0, 3};
  std::shared_ptr<const policy::Policy> wish_ =
      std::make_shared<policy::Policy>("manufacturer(r) = 9");
  Log log_{[](Level /*level*/, std::string_view /*line*/) {}};
  policy::Sender sender_{ingress_.keyring};
  policy::PathManager paths_{ingress_.keyring,
                             mesh_.statements[0],
                             mesh_.database,
                             sender_,
                             [](const policy::Routed& /*packet*/, uint16_t /*link*/) {},
                             log_};
};

TEST_F(SlowToJudge, ANewPathIsFoundInLaterTurns) {
  offer_hard_policies_and(wish_->text);
  EXPECT_TRUE(paths_.undecided(state()));
  catch_up();
  ASSERT_FALSE(paths_.undecided(state()));
  EXPECT_EQ(state().path.value().steps.at(0).index, 4);
}

TEST_F(SlowToJudge, APathIsNotUsedWhileItMayNoLongerComply) {
  ASSERT_TRUE(state().path);
  offer_hard_policies_and("manufacturer(r) = 11");
  EXPECT_TRUE(paths_.undecided(state()));
  catch_up();
  ASSERT_FALSE(paths_.undecided(state()));
  EXPECT_FALSE(state().path);
}

TEST_F(SlowToJudge, APathMayGoDuringItsSearch) {
  offer_hard_policies_and(wish_->text);
  state();
  paths_.keep_only(
      [](const policy::PathName& /*name*/, const policy::Policy& /*policy*/) { return false; });
  catch_up();
  EXPECT_FALSE(paths_.behind());
}

TEST_F(SlowToJudge, AnAnswerThatThereIsNoPathStandsDuringTheNextSearch) {
  mesh_.statements[1].setup = {};
  mesh_.announce(1);
  ASSERT_FALSE(state().path);
  offer_hard_policies_and(wish_->text);
  EXPECT_FALSE(paths_.undecided(state()));
  catch_up();
  EXPECT_TRUE(state().path);
}

TEST(LargeDomain, EachSearchEndsThoughSomethingChangesInEveryTurn) {
  sim::StatementMesh mesh(150, 6000, 1);
  const sim::KeyedRouter ingress(0, 150);
  Log log([](Level /*level*/, std::string_view /*line*/) {});
  policy::Sender sender(ingress.keyring);
  policy::PathManager paths(
      ingress.keyring, mesh.statements[0], mesh.database, sender,
      [](const policy::Routed& /*packet*/, uint16_t /*link*/) {}, log);
  const auto first = std::make_shared<policy::Policy>("attested(r) or true");
  const auto second = std::make_shared<policy::Policy>("true");
  int turns = 0;
  for (; turns < 100; ++turns) {
    mesh.announce(7);
    paths.begin_turn();
    paths.state({"a", numbered(999)}, first, kSomeMoment.steady);  // it never has a path
    const auto& state = *paths.state({"b", numbered(5)}, second, kSomeMoment.steady);
    if (state.path && !paths.undecided(state)) {
      break;
    }
    paths.advance(kSomeMoment);
  }
  EXPECT_GT(turns, 1);
  EXPECT_LT(turns, 100);
}

class ManyEgresses : public testing::Test {
 protected:
  ManyEgresses() {
    ingress_.set_largest_mtu(1280, now_);
    for (size_t number = 1; number <= 200; ++number) {
      set_reachable(number, true);
    }
  }
  void set_reachable(size_t number, bool reachable) {
    router_.locators.set_reachable(numbered(number), reachable);
    ingress_.route_changed(numbered(number), now_);
  }

  Time now_ = kSomeMoment.steady;
  size_t probes_ = 0;
  sim::KeyedRouter router_{0, 0};
  ioam::NodeSettings node_;
  Environment environment_{[this](ByteView /*packet*/) { return ++probes_ > 0; },
                           [] { return uint64_t{1}; }};
  ioam::Signer signer_{router_.keyring, node_, environment_};
  dataplane::Tunnels ingress_{router_.keyring, signer_, node_, environment_};
};

TEST_F(ManyEgresses, SixtyFourAreProbedInATurn) {
  for (size_t number = 1; number <= 200; ++number) {
    ingress_.use(numbered(number), now_);
  }
  for (const size_t total : {64, 128, 192, 200}) {
    ASSERT_LE(ingress_.deadline(), now_);
    ingress_.advance(now_);
    EXPECT_EQ(probes_, total);
  }
}

TEST_F(ManyEgresses, AllAreProbedThoughTheFirstAreAlwaysDue) {
  for (int turn = 0; turn < 4; ++turn) {
    for (size_t number = 1; number <= 200; ++number) {
      ingress_.use(numbered(number), now_);
      set_reachable(std::min<size_t>(number, 64), true);
    }
    ingress_.advance(now_);
  }
  EXPECT_EQ(ingress_.tunnels().at(numbered(200)).rounds, 1);
}

TEST_F(ManyEgresses, OneThatStaysUnreachableIsForgottenAfterAMinute) {
  set_reachable(1, false);
  set_reachable(2, false);
  set_reachable(2, true);
  ingress_.advance(now_ + 59s);
  EXPECT_EQ(ingress_.tunnels().size(), 200);
  ingress_.advance(now_ + 60s);
  EXPECT_EQ(ingress_.tunnels().size(), 199);
}

TEST(LargeDomain, TheVerifierFindsEachOfManyFixedKeys) {
  sim::KeyedRouter egress(0, 0);
  trust::FixedKeys keys;
  const auto key = sim::mac_key(1);
  for (size_t number = 0; number < 1000; ++number) {
    keys.put({numbered(number), {key}});
  }
  egress.locators.configure({}, keys);
  ioam::SignerTable signers(egress.keyring, nullptr);
  const auto find = [&](size_t number) {
    return signers.find(trust::derived_node_id(numbered(number)));
  };
  const ioam::SignerTable::Signer* first = find(0);
  for (size_t number = 0; number < 1000; ++number) {
    ASSERT_NE(find(number), nullptr);
    EXPECT_EQ(find(number)->router, numbered(number));
  }
  EXPECT_EQ(find(0), first);
  EXPECT_EQ(find(1000), nullptr);
}

TEST(LargeDomain, AFixedKeyIsNoUseUnderARevocationOrACollision) {
  sim::KeyedRouter egress(0, 2);  // router 1 has a certificate
  const auto key = sim::mac_key(1);
  egress.locators.configure({{numbered(2), trust::derived_node_id(numbered(1))}},
                            {{numbered(2), {key}}, {numbered(3), {key}}});
  egress.keyring.revoked = {numbered(3)};
  ioam::SignerTable signers(egress.keyring, nullptr);
  EXPECT_EQ(signers.find(trust::derived_node_id(numbered(1))), nullptr);
  EXPECT_EQ(signers.find(trust::derived_node_id(numbered(3))), nullptr);
}

TEST(LargeDomain, AReportOfOneLineComesInSteps) {
  std::map<int, int> table;
  std::vector<JsonObject> expected;
  for (int number = 0; number < 5000; ++number) {
    table[number] = number;
    expected.push_back(JsonObject().add("number", number));
  }
  const auto describe = [](int /*key*/, int value, auto& rows) {
    rows.push_back(JsonObject().add("number", value));
  };
  const Answer answer = json_line({JsonObject().add("head", 1), "list", rows_of(table, describe),
                                   [] { return JsonObject().add("tail", 2); }});
  std::string out;
  for (size_t before = 0; answer(out); before = out.size()) {
    EXPECT_LT(out.size() - before, 9000);
    if (out.size() > 100) {
      table.erase(0);  // it has been listed
    }
  }
  EXPECT_EQ(out, JsonObject().add("head", 1).add("list", expected).add("tail", 2).text() + "\n");
}

}  // namespace
}  // namespace shinar
