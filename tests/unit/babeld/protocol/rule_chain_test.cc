#include "babeld/protocol/rule_chain.h"

#include <gtest/gtest.h>

#include <random>

#include "tests/sim/mesh.h"

namespace shinar {
namespace {

// Draws from so few values that rules often overlap, or are equal.
class RuleDice {
 public:
  explicit RuleDice(uint32_t seed) : random_(seed) {}

  bool one_in(uint32_t count) { return random_() % count == 0; }
  uint32_t below(size_t count) { return static_cast<uint32_t>(random_() % count); }
  Prefix prefix(Family family) {
    const std::array bytes{static_cast<uint8_t>(below(4) << 6), static_cast<uint8_t>(below(2))};
    return {Address(family, bytes), std::array{0U, 1U, 2U, 16U, 24U}[below(5)]};
  }
  Family family() { return one_in(2) ? Family::ipv4 : Family::ipv6; }

  FilterRule rule() {
    FilterRule rule;
    const Family kind = family();
    rule.destination.within = one_in(8) ? std::nullopt : std::optional(prefix(kind));
    rule.destination.shortest = one_in(3) ? 16 : 0;
    rule.source.within = one_in(3) ? std::optional(prefix(kind)) : std::nullopt;
    rule.router_id = one_in(2) ? std::optional(sim::Mesh::id_of(below(3))) : std::nullopt;
    rule.neighbour = one_in(2) ? std::optional(sim::Mesh::address_of(below(3))) : std::nullopt;
    rule.action.table = below(40);
    rule.action.source_prefix = one_in(4) ? std::optional(prefix(kind)) : std::nullopt;
    return rule;
  }
  FilterSubject subject() {
    const Family kind = family();
    return {{prefix(kind), prefix(kind)},
            one_in(4) ? std::nullopt : std::optional(sim::Mesh::id_of(below(3))),
            one_in(4) ? std::nullopt : std::optional(sim::Mesh::address_of(below(3)))};
  }

 private:
  std::mt19937 random_;
};

struct ModelledChain {
  RuleChain chain;
  std::vector<FilterRule> model;

  void change(RuleDice& dice) {
    const FilterRule rule =
        !model.empty() && dice.one_in(3) ? model[dice.below(model.size())] : dice.rule();
    if (dice.one_in(3)) {
      EXPECT_EQ(chain.erase(rule), std::erase(model, rule));
    } else if (dice.one_in(2)) {
      chain.push_front(rule);
      model.insert(model.begin(), rule);
    } else {
      chain.push_back(rule);
      model.push_back(rule);
    }
  }

  void check(const FilterSubject& subject, uint32_t table) const {
    ASSERT_TRUE(std::equal(chain.begin(), chain.end(), model.begin(), model.end()));
    const auto first =
        std::ranges::find_if(model, [&](const FilterRule& rule) { return rule.matches(subject); });
    EXPECT_EQ(chain.first_match(subject),
              first == model.end() ? nullptr : &*std::next(chain.begin(), first - model.begin()));
    bool named = false;
    std::multiset<Prefix> sources;
    for (const FilterRule& rule : model) {
      named = named || rule.action.table == table;
      if (rule.action.source_prefix && rule.destination.matches(subject.key.destination)) {
        sources.insert(*rule.action.source_prefix);
      }
    }
    EXPECT_EQ(chain.names_table(table), named);
    const auto found = chain.source_prefixes_for(subject.key.destination);
    EXPECT_EQ(std::multiset(found.begin(), found.end()), sources);
  }
};

TEST(RuleChain, EveryCopyAnswersAsAPlainListWould) {
  for (uint32_t seed = 0; seed < 8; ++seed) {
    SCOPED_TRACE(seed);
    RuleDice dice(seed);
    std::array<ModelledChain, 3> copies;
    for (int step = 0; step < 400 && !HasFailure(); ++step) {
      ModelledChain& one = copies[dice.below(copies.size())];
      const ModelledChain& other = copies[dice.below(copies.size())];
      if (dice.one_in(10)) {
        one = other;
      }
      one.change(dice);
      EXPECT_EQ(one.chain == other.chain, one.model == other.model);
      for (const ModelledChain& copy : copies) {
        copy.check(dice.subject(), dice.below(40));
      }
    }
  }
}

TEST(RuleChain, AChangedCopySharesTheRulesOfTheOriginal) {
  RuleChain original;
  original.push_back({.protocol = 1});
  RuleChain copy = original;
  copy.push_back({.protocol = 2});
  copy.push_front({.protocol = 3});
  EXPECT_EQ(&*std::next(copy.begin()), &*original.begin());
  EXPECT_EQ(original.size(), 1U);
}

TEST(RuleChain, OnlyLongChainsThatWereMadeApartAreTakenToDiffer) {
  RuleChain one;
  RuleChain other;
  for (int protocol = 1; protocol <= 4097; ++protocol) {
    ASSERT_TRUE(protocol % 1024 != 1 || !one.may_differ_from(other));
    one.push_back({.protocol = protocol});
    ASSERT_TRUE(one.may_differ_from(other));
    other.push_back({.protocol = protocol});
  }
  EXPECT_TRUE(one.may_differ_from(other));
  EXPECT_FALSE(one.may_differ_from(RuleChain(one)));
}

TEST(RuleChain, SurvivesLosingEveryRule) {
  RuleChain chain;
  for (int protocol = 1; protocol <= 100; ++protocol) {
    chain.push_front({.protocol = protocol});
  }
  for (int protocol = 1; protocol <= 100; ++protocol) {
    EXPECT_NE(chain.first_match({.protocol = protocol}), nullptr);
    EXPECT_EQ(chain.erase({.protocol = protocol}), 1U);
    EXPECT_EQ(chain.first_match({.protocol = protocol}), nullptr);
  }
  EXPECT_EQ(chain, RuleChain());
}

}  // namespace
}  // namespace shinar
