#include "policy/language/evaluation.h"

#include <algorithm>

#include "base/router_names.h"
#include "policy/limits.h"

namespace shinar::policy {
namespace {

class Evaluator {
 public:
  Evaluator(const Setup& setup, bool attested, std::string_view name)
      : setup_(setup), attested_(attested), name_(name) {}

  Truth of(const Formula& formula) {
    if (++steps_ > kMaxEvaluationSteps) {
      return Truth::unknown;
    }
    switch (formula.kind) {
      case Kind::attested:
        return attested_ ? Truth::yes : Truth::no;
      case Kind::test:
        return test(*formula.test);
      case Kind::negation:
        return static_cast<Truth>(2 - static_cast<int>(of(formula.parts[0])));
      case Kind::all:
      case Kind::any:
        return fold(formula.kind == Kind::all, formula.parts.size(),
                    [&](size_t index) { return of(formula.parts[index]); });
      case Kind::forall:
      case Kind::exists:
        return setup_.software.empty()
                   ? Truth::unknown
                   : fold(formula.kind == Kind::forall, setup_.software.size(), [&](size_t index) {
                       bound_[formula.left.variable] = index;
                       return of(formula.parts[0]);
                     });
      default:
        return compare(formula);
    }
  }

  // Goes down through conjunctions to the first part with that value.
  const Formula& culprit(const Formula& formula, Truth truth) {
    const auto part = formula.kind != Kind::all
                          ? formula.parts.end()
                          : std::ranges::find(formula.parts, truth,
                                              [&](const Formula& each) { return of(each); });
    return part != formula.parts.end() ? culprit(*part, truth) : formula;
  }

  size_t steps() const { return steps_; }

 private:
  using Kind = Formula::Kind;

  template <class Part>
  Truth fold(bool conjunction, size_t count, Part part) {
    const Truth decisive = conjunction ? Truth::no : Truth::yes;
    Truth result = conjunction ? Truth::yes : Truth::no;
    for (size_t index = 0; index < count && result != decisive; ++index) {
      result = conjunction ? std::min(result, part(index)) : std::max(result, part(index));
    }
    return result;
  }

  // A router of the first release may announce what we would refuse in our own configuration.
  static std::string unless_misleading(const std::string& said) {
    return why_misleading(said) ? "" : said;
  }

  // Empty if it has not been said.
  std::string value(const Term& term) const {
    if (term.literal) {
      return *term.literal;
    }
    if (term.sort == Sort::router_name) {
      return std::string(name_);
    }
    if (term.sort < Sort::component) {
      return term.sort == Sort::manufacturer ? setup_.manufacturer
             : term.sort == Sort::run_by     ? unless_misleading(setup_.run_by)
                                             : unless_misleading(setup_.jurisdiction);
    }
    const Component& component = setup_.software[bound_[term.variable]];
    return term.sort == Sort::version  ? version_key(component.version)
           : term.sort == Sort::name   ? unless_misleading(component.name)
           : term.sort == Sort::issuer ? unless_misleading(component.issuer)
           : term.sort == Sort::tag    ? unless_misleading(component.tag)
                                       : std::to_string(bound_[term.variable]);
  }

  Truth compare(const Formula& formula) const {
    const std::string left = value(formula.left);
    const std::string right = value(formula.right);
    if (left.empty() || right.empty()) {
      return Truth::unknown;
    }
    return (formula.kind == Kind::less ? left < right : left == right) ? Truth::yes : Truth::no;
  }

  // A value under another type says nothing of this attribute.
  Truth test(const AttributeTest& test) const {
    using Relation = AttributeTest::Relation;
    const Attribute& attribute = *test.literal.attribute;
    const auto said = setup_.open.find(attribute.name);
    if (said == setup_.open.end() || said->second.attribute->fingerprint != attribute.fingerprint) {
      return Truth::unknown;
    }
    const auto order = said->second.rank <=> test.literal.rank;
    const Relation relation = std::is_lt(order)   ? Relation::less
                              : std::is_gt(order) ? Relation::greater
                                                  : Relation::equal;
    return relation == test.relation ? Truth::yes : Truth::no;
  }

  const Setup& setup_;
  bool attested_;
  std::string_view name_;
  size_t steps_ = 0;
  std::array<size_t, kMaxNestedQuantifiers> bound_{};
};

}  // namespace

std::string name_value(const std::optional<std::string>& certified) {
  return folded_name(certified.value_or("-"));
}

Evaluation evaluate(const Policy& policy, const Setup& setup, bool attested,
                    std::string_view name) {
  Evaluator first(setup, attested, name);
  const Truth truth = first.of(policy.root);
  if (truth == Truth::yes) {
    return {.truth = truth, .steps = first.steps()};
  }
  Evaluator second(setup, attested, name);
  const Formula& clause = second.culprit(policy.root, truth);
  return {truth, policy.text.substr(clause.begin, clause.end - clause.begin),
          first.steps() + second.steps()};
}

}  // namespace shinar::policy
