#include "policy/language/facts.h"

#include <algorithm>
#include <bitset>
#include <map>

#include "policy/limits.h"

namespace shinar::policy {
namespace {

// "At most" between terms, kept transitive. Equal terms are at most each other.
class Preorder {
 public:
  explicit Preorder(size_t size) : above_(size) {
    for (size_t term = 0; term < size; ++term) {
      above_[term].set(term);
    }
  }

  bool at_most(size_t low, size_t high) const { return above_[low][high]; }
  bool equal(size_t one, size_t other) const { return at_most(one, other) && at_most(other, one); }
  void order(size_t low, size_t high) {
    for (auto& row : above_) {
      row |= row[low] ? above_[high] : row;
    }
  }
  void equate(size_t one, size_t other) {
    order(one, other);
    order(other, one);
  }

 private:
  std::vector<std::bitset<kMaxTerms>> above_;
};

// The term that this one is a function of, if any.
std::optional<GroundTerm> argument_of(const GroundTerm& term) {
  if (term.literal || term.sort <= Sort::component) {
    return std::nullopt;
  }
  return GroundTerm{term.sort == Sort::issuer ? Sort::tag : Sort::component, term.component};
}

}  // namespace

std::optional<bool> contradictory(const std::vector<Fact>& facts, size_t& work) {
  using Relation = Fact::Relation;
  std::vector<GroundTerm> terms;
  const auto number = [&](const GroundTerm& term) {
    const auto place = static_cast<size_t>(std::ranges::find(terms, term) - terms.begin());
    if (place == terms.size()) {
      terms.push_back(term);
    }
    return place;
  };
  std::vector<std::tuple<Relation, size_t, size_t>> relations;
  relations.reserve(facts.size());
  for (const Fact& fact : facts) {
    relations.emplace_back(fact.relation, number(fact.left), number(fact.right));
  }
  std::vector<size_t> arguments;  // a term's own number if it has none
  while (arguments.size() < terms.size()) {
    const GroundTerm term = terms[arguments.size()];
    arguments.push_back(number(argument_of(term).value_or(term)));
  }
  work += terms.size() * (terms.size() + facts.size()) / 4;
  if (terms.size() > kMaxTerms) {
    return std::nullopt;
  }
  const auto for_each_pair = [&](Sort sort, auto visit) {
    for (size_t one = 0; one < terms.size(); ++one) {
      for (size_t other = 0; other < terms.size() && terms[one].sort == sort; ++other) {
        if (terms[other].sort == sort && one != other) {
          visit(one, other);
        }
      }
    }
  };
  Preorder known(terms.size());
  for (const auto& [relation, left, right] : relations) {
    if (relation == Relation::equal) {
      known.equate(left, right);
    } else if (relation != Relation::unequal) {
      known.order(left, right);
    }
  }
  std::map<std::pair<Sort, std::string_view>, size_t> literals;
  for (size_t term = 0; term < terms.size(); ++term) {
    if (terms[term].literal) {
      literals[{terms[term].sort, *terms[term].literal}] = term;
    }
  }
  for (std::optional<size_t> lower; const auto& [value, term] : literals) {
    if (lower && terms[*lower].sort == value.first) {
      relations.emplace_back(Relation::less, *lower, term);
      known.order(*lower, term);
    }
    lower = term;
  }
  // In this order, the arguments of a sort's function are settled before it.
  for (const Sort sort : {Sort::tag, Sort::issuer, Sort::name, Sort::version}) {
    for_each_pair(sort, [&](size_t one, size_t other) {
      if (!known.equal(one, other) && arguments[one] != one && arguments[other] != other &&
          known.equal(arguments[one], arguments[other])) {
        known.equate(one, other);
      }
    });
  }
  return std::ranges::any_of(relations, [&](const auto& each) {
    const auto& [relation, left, right] = each;
    return relation == Relation::less ? known.at_most(right, left)
                                      : relation == Relation::unequal && known.equal(left, right);
  });
}

}  // namespace shinar::policy
