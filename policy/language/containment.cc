// A tableau searches for a router that satisfies one policy and not the other.
#include "policy/language/containment.h"

#include "base/error.h"
#include "policy/language/attribute_facts.h"
#include "policy/language/facts.h"
#include "policy/limits.h"

namespace shinar::policy {
namespace {

struct Goal {
  const Formula* formula;
  bool wanted;
  bool attested;
  std::array<uint8_t, kMaxNestedQuantifiers> bound{};
  uint8_t applied = 0;  // of a rule: to how many components

  Goal part(size_t index, bool value) const {
    return {&formula->parts[index], value, attested, bound};
  }
  Goal instance(uint8_t component) const {
    Goal body = part(0, wanted);
    body.bound[formula->left.variable] = component;
    return body;
  }
  GroundTerm ground(const Term& term) const {
    return {term.sort,
            term.literal || term.sort < Sort::component ? uint8_t{0} : bound[term.variable],
            term.literal};
  }
};

struct Branch {
  std::vector<Goal> goals;
  std::vector<Goal> choices;  // one part of each must hold
  std::vector<Goal> rules;    // for every component
  std::vector<Fact> facts;
  std::vector<AttributeFact> tests;
  uint8_t components = 0;
};

class Tableau {
 public:
  explicit Tableau(size_t& work) : work_(work) {}

  // Each level costs more work than the one before it, which bounds the depth.
  Truth impossible(Branch branch) {
    while (!branch.goals.empty()) {
      if (const Truth truth = settle(branch); truth != Truth::no) {
        return truth;
      }
      if (!branch.choices.empty()) {
        const Goal choice = branch.choices.front();
        branch.choices.erase(branch.choices.begin());
        Truth truth = Truth::yes;
        for (size_t part = 0; part < choice.formula->parts.size() && truth == Truth::yes; ++part) {
          branch.goals = {choice.part(part, choice.wanted)};
          work_ += ++depth_ + branch.choices.size() + branch.rules.size() + branch.facts.size() +
                   branch.tests.size();
          truth = impossible(branch);
          --depth_;
        }
        return truth;
      }
      for (Goal& rule : branch.rules) {
        while (rule.applied < branch.components) {
          branch.goals.push_back(rule.instance(rule.applied++));
        }
      }
    }
    return Truth::no;
  }

 private:
  using Kind = Formula::Kind;

  // Takes apart all that needs no choice.
  Truth settle(Branch& branch) {
    while (!branch.goals.empty()) {
      const Goal goal = branch.goals.back();
      branch.goals.pop_back();
      if (++work_ > kMaxContainmentSteps || branch.components > kMaxWitnesses) {
        return Truth::unknown;
      }
      if (!expand(goal, branch)) {
        return Truth::yes;
      }
    }
    if (contradictory(branch.tests, work_)) {
      return Truth::yes;
    }
    const auto closed = contradictory(branch.facts, work_);
    return !closed ? Truth::unknown : *closed ? Truth::yes : Truth::no;
  }

  // Returns false if the goal cannot hold.
  static bool expand(const Goal& goal, Branch& branch) {
    using Relation = Fact::Relation;
    const Formula& formula = *goal.formula;
    const GroundTerm left = goal.ground(formula.left);
    const GroundTerm right = goal.ground(formula.right);
    switch (formula.kind) {
      case Kind::attested:
        return goal.wanted == goal.attested;
      case Kind::negation:
        branch.goals.push_back(goal.part(0, !goal.wanted));
        break;
      case Kind::all:
      case Kind::any:
        if ((formula.kind == Kind::all) != goal.wanted) {
          branch.choices.push_back(goal);
          return !formula.parts.empty();
        }
        for (size_t part = 0; part < formula.parts.size(); ++part) {
          branch.goals.push_back(goal.part(part, goal.wanted));
        }
        break;
      case Kind::forall:
      case Kind::exists:
        (formula.kind == Kind::forall) == goal.wanted
            ? branch.rules.push_back(goal)
            : branch.goals.push_back(goal.instance(branch.components++));
        break;
      case Kind::test:
        branch.tests.push_back({formula.test.get(), goal.wanted});
        break;
      case Kind::equal:
        branch.facts.push_back({goal.wanted ? Relation::equal : Relation::unequal, left, right});
        break;
      case Kind::less:
        branch.facts.push_back(goal.wanted ? Fact{Relation::less, left, right}
                                           : Fact{Relation::at_most, right, left});
    }
    return true;
  }

  size_t& work_;
  size_t depth_ = 0;
};

}  // namespace

Truth contained(const Policy& narrow, const Policy& wide, Attested attested, size_t& work,
                std::string_view name) {
  Branch start{
      {{&narrow.root, true, attested.by_its_own_word}, {&wide.root, false, attested.for_us}}};
  if (!name.empty()) {
    start.facts.push_back(
        {Fact::Relation::equal, {Sort::router_name}, {Sort::router_name, 0, name}});
  }
  return Tableau(work).impossible(std::move(start));
}

Truth ContainmentCache::implies(const std::string& claim, const Policy& wish, Attested attested,
                                size_t& budget, const Vocabulary& vocabulary,
                                std::string_view name) {
  if (!wish.tests_name) {
    name = {};  // so that routers with the same claim share an answer
  }
  const std::string question =
      fmt::format("{}{} {} {} {} {} {}{}{}{}", name, attested.for_us, attested.by_its_own_word,
                  vocabulary.fingerprint.size(), claim.size(), wish.text.size(),
                  vocabulary.fingerprint, claim, wish.text, wish.attributes.fingerprint());
  if (const auto known = answers_.find(question); known != answers_.end()) {
    return known->second;
  }
  if (budget == 0) {
    return Truth::unknown;
  }
  size_t work = claim.size();
  Truth truth = Truth::unknown;
  try {
    const Policy narrow(claim, vocabulary.attributes);
    truth = contained(narrow, wish, attested, work, name);
    if (truth == Truth::yes) {
      const Truth absurd = contained(narrow, Policy("false"), attested, work, name);
      truth = absurd == Truth::no ? Truth::yes : absurd == Truth::yes ? Truth::no : absurd;
    }
  } catch (const Error&) {
    truth = Truth::no;
  }
  budget -= std::min(budget, work);
  bytes_ += question.size();
  if (bytes_ > kMaxContainmentCacheBytes) {
    *this = {};
  }
  return answers_[question] = truth;
}

}  // namespace shinar::policy
