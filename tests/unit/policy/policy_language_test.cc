#include <gtest/gtest.h>
#include <z3++.h>

#include <random>

#include "base/error.h"
#include "policy/language/containment.h"
#include "policy/limits.h"

namespace shinar::policy {
namespace {

const char* const kPapersFirst =
    "manu(r) = 9 ∧ ∃c: software(r, c) ∧ name(c) = 'IOS' ∧ issuer(tag(c)) = 'cisco.com' ∧ "
    "version(c) = 15.9.3";
const char* const kPapersSecond =
    "(manufacturer(r) = 9 or manufacturer(r) = 2636) and forall c: software(r, c) and name(c) = "
    "'IOS' and issuer(tag(c)) = 'cisco.com' implies version(c) >= 15.2";

policy::Setup running_ios(const std::string& version) {
  policy::Setup setup{"9", "Freifunk", "DE"};
  setup.add({"openssl", "1.1.1w", "openssl.org"});
  setup.add({"IOS", version, "cisco.com"});
  return setup;
}

Truth truth_of(const std::string& text, const policy::Setup& setup) {
  return evaluate(Policy(text), setup, false).truth;
}

Truth containment(const std::string& narrow, const std::string& wide, bool attested = false) {
  size_t work = 0;
  return contained(Policy(narrow), Policy(wide), {attested}, work);
}

TEST(PolicyLanguage, ARoutersNameIsItsCertificatesInAnyCase) {
  const Policy avoid("name(r) != 'Mill' and exists c: name(c) = 'IOS'");
  const auto truth = [&](const std::optional<std::string>& name) {
    return evaluate(avoid, running_ios("1"), false, name_value(name)).truth;
  };
  EXPECT_EQ(truth("mILL"), Truth::no);
  EXPECT_EQ(truth("roof"), Truth::yes);
  EXPECT_EQ(truth(std::nullopt), Truth::yes);
  EXPECT_EQ(truth_of(avoid.text, running_ios("1")), Truth::unknown);
  EXPECT_THROW(Policy("name(r) = 'old mill'"), Error);
  EXPECT_THROW(Policy("exists c: name(r) = name(c)"), Error);
}

TEST(PolicyLanguage, AnOfferCannotOverruleARoutersName) {
  const Policy wish("name(r) != 'mill' and manufacturer(r) = 9");
  ContainmentCache cache;
  size_t budget = kMaxContainmentSteps;
  EXPECT_EQ(cache.implies("manufacturer(r) = 9", wish, {}, budget, {}, "roof"), Truth::yes);
  EXPECT_EQ(cache.implies("manufacturer(r) = 9", wish, {}, budget, {}, "mill"), Truth::no);
  EXPECT_EQ(cache.implies(wish.text, wish, {}, budget, {}, "mill"), Truth::no);
}

TEST(PolicyLanguage, ThePapersExamplesWork) {
  EXPECT_EQ(truth_of(kPapersFirst, running_ios("15.9.3")), Truth::yes);
  EXPECT_EQ(truth_of(kPapersFirst, running_ios("15.10")), Truth::no);
  EXPECT_EQ(truth_of(kPapersSecond, running_ios("15.10")), Truth::yes);
  const Evaluation old = evaluate(Policy(kPapersSecond), running_ios("15.1.9"), false);
  EXPECT_TRUE(old.truth == Truth::no && old.clause.starts_with("forall c:")) << old.clause;
  // The first allows an older copy beside the named one.
  EXPECT_EQ(containment(kPapersFirst, kPapersSecond), Truth::no);
  EXPECT_EQ(containment(fmt::format("({}) and forall c: forall d: name(c) = name(d) -> c = d",
                                    kPapersFirst),
                        kPapersSecond),
            Truth::yes);
  EXPECT_EQ(containment(kPapersSecond, "manufacturer(r) != 2011"), Truth::yes);
}

TEST(PolicyLanguage, EverySortCanBeQuantified) {
  for (const char* text :
       {"forall q in router: onPath(p, q) -> jurisdiction(q) in {'ch', 'de'}",
        "exists w in path: onPath(w, r)", "exists m in manufacturer: m = 9",
        "exists o in operator: o = 'Freifunk'", "forall j in jurisdiction: j != 'US'",
        "exists t in tag: issuer(t) = 'openssl.org'", "forall i in issuer: i != 'x'",
        "exists n in name: n = 'IOS'", "exists v in version: v > 1.1.1 and v ≤ 1.1.2"}) {
    EXPECT_EQ(truth_of(text, running_ios("3")), Truth::yes) << text;
  }
}

TEST(PolicyLanguage, SilenceSatisfiesNothing) {
  for (const char* text :
       {"manufacturer(r) != 9", "not operator(r) = 'x'", "forall c: version(c) > 1"}) {
    EXPECT_EQ(truth_of(text, {}), Truth::unknown) << text;
  }
  EXPECT_EQ(truth_of("operator(r) = 'x' or manufacturer(r) = 9", {"9"}), Truth::yes);
}

TEST(PolicyLanguage, ErrorsPointAtTheColumn) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"∃c: name(c) = version(c)",
       "column 15: expected a term of sort name, found one of sort version"},
      {"exists c: issuer(c) = 'x'",
       "column 18: expected a term of sort tag, found one of sort component"},
      {"manufacturer(r) = 'Cisco'",
       "column 19: expected an IANA enterprise number, with no leading zero"},
      {"operator(r) < 'x'",
       "column 1: expected a term of sort version, found one of sort operator"},
      {"operator(r) = acme", "column 15: 'acme' is not bound; text goes in quotes"},
      {"(exists c: true) and name(c) = 'x'", "column 27: 'c' is not bound; text goes in quotes"},
      {"vendor(r) = 9", "column 1: there is no function or registered attribute 'vendor'"},
      {"operator(r) = 'x", "column 15: expected a closing quote"},
      {"", "column 1: expected a term, found the end"},
      {std::string(40, '('), "column 33: expected at most 32 levels of nesting"},
      {"∀a: ∀b: ∀c: ∀d: ∀e: true", "column 18: expected at most 4 nested quantifiers"}};
  for (const auto& [text, message] : cases) {
    try {
      ADD_FAILURE() << Policy(text).text;
    } catch (const Error& error) {
      EXPECT_EQ(error.what(), message);
    }
  }
}

TEST(PolicyLanguage, VersionsAreInOrder) {
  const std::array ascending{
      "0.9", "1.0-rc1", "1.0.0-rc2", "1.0.0-rc10",          "1", "1.0a", "1.0.1",
      "1.2", "1.10",    "23.05.3",   "99999999999999999999"};
  for (size_t next = 1; next < ascending.size(); ++next) {
    EXPECT_LT(version_key(ascending[next - 1]), version_key(ascending[next])) << ascending[next];
  }
  EXPECT_EQ(version_key("v1.02.0+build7"), version_key("1.2"));
}

TEST(PolicyLanguage, TheHeadOfASwidTagGivesAllOfItsComponentOrNothing) {
  const std::string_view xml =
      "<SoftwareIdentity tagId='b' name='a'><Entity role='tagCreator' name='n' "
      "regid='example.org'/>"
      "<Payload><File name='a'/><File name='b'/>";
  for (size_t size = 0; size <= xml.size(); ++size) {
    const auto component = parse_head_of_swid(xml.substr(0, size));
    EXPECT_TRUE(component ? component->issuer == "example.org" && component->name == "a"
                          : size <= xml.find("<File"))
        << size;
  }
  EXPECT_FALSE(parse_head_of_swid(std::string(xml) + "</Wrong>" + std::string(5000, ' ')));
}

TEST(PolicyLanguage, SwidTagsGiveComponents) {
  const Component tag = parse_swid(R"(<?xml version="1.0"?><s:SoftwareIdentity xmlns:s="urn:x"
      name="A &amp; B" tagId="t1" version="2.1"><s:Entity name="Shop" role="distributor"/>
      <s:Entity name="Maker" regid="example.org" role="softwareCreator tagCreator"/>
      </s:SoftwareIdentity>)");
  EXPECT_EQ(tag.name + tag.version + tag.issuer + tag.tag, "A & B2.1example.orgt1");
  EXPECT_THROW(parse_swid("<SoftwareIdentity name='a' tagId='b'/>"), Error);
  EXPECT_THROW(parse_swid("<SoftwareIdentity"), Error);
}

TEST(PolicyLanguage, AnOfferThatRestsOnAVerifierWhomWeDoNotTrustProvesNothing) {
  const std::string offer = "attested(r) or manufacturer(r) = 9";
  const Policy wish("manufacturer(r) = 9");
  ContainmentCache cache;
  size_t budget = kMaxContainmentSteps;
  EXPECT_EQ(cache.implies(offer, wish, {.for_us = false, .by_its_own_word = true}, budget),
            Truth::no);
  EXPECT_EQ(cache.implies(offer, wish, {.for_us = false, .by_its_own_word = false}, budget),
            Truth::yes);
}

TEST(PolicyLanguage, AValueThatMayNotBeWhatItSeemsSatisfiesNoTest) {
  const Policy wish("jurisdiction(r) != 'CN'");
  for (const char* value :
       {"'CN'", "\u2018CN\u2019", "CN ", "CN\u00a0", "C\u200bN", "\uff23\uff2e", "CN\u0301"}) {
    EXPECT_EQ(evaluate(wish, {.jurisdiction = value}, false).truth, Truth::unknown) << value;
  }
  EXPECT_THROW(Policy("jurisdiction(r) != 'CN '"), Error);
  EXPECT_THROW(Policy("manufacturer(r) = 011"), Error);
  EXPECT_EQ(
      evaluate(Policy("operator(r) != 'x'"), {.run_by = "Freifunk M\u00fcnchen"}, false).truth,
      Truth::yes);
}

TEST(PolicyLanguage, WhatIsUndecidedOrAbsurdProvesNothing) {
  const std::string endless = "(exists c: true) and forall c: exists d: version(d) > version(c)";
  EXPECT_EQ(containment(endless, "manufacturer(r) = 9"), Truth::unknown);
  ContainmentCache cache;
  size_t budget = kMaxContainmentSteps;
  const Policy wish("attested(r) and manufacturer(r) = 9");
  EXPECT_EQ(cache.implies("false", wish, {true}, budget), Truth::no);
  EXPECT_EQ(cache.implies(wish.text, wish, {false}, budget), Truth::no);
  EXPECT_EQ(cache.implies("manu(r) = 9", wish, {true}, budget), Truth::yes);
  budget = 0;
  EXPECT_EQ(cache.implies("manu(r) = 9", wish, {true}, budget), Truth::yes);
  EXPECT_EQ(cache.implies("manu(r) = 09", wish, {true}, budget), Truth::unknown);
}

// Each formula as text for us, and as an expression for Z3.
class RandomFormulas {
 public:
  struct Both {
    std::string text;
    z3::expr expression;
  };

  explicit RandomFormulas(unsigned seed) : random_(seed) {}

  int below(int limit) { return static_cast<int>(random_() % static_cast<unsigned>(limit)); }
  Both formula(int depth) {
    const int kind = depth == 0 ? 9 : below(8);
    if (kind < 2 && bound_.size() < 3) {
      const std::string name = fmt::format("c{}", bound_.size());
      const z3::expr variable = bound_.emplace_back(context.constant(name.c_str(), component_));
      const Both body = formula(depth - 1);
      bound_.pop_back();
      const z3::expr installed = of("installed", context.bool_sort(), variable);
      return {fmt::format("({} {}: {})", kind == 0 ? "forall" : "exists", name, body.text),
              kind == 0 ? forall(variable, implies(installed, body.expression))
                        : exists(variable, installed && body.expression)};
    }
    if (kind > 6) {
      return atom();
    }
    const Both left = formula(depth - 1);
    const Both right = formula(depth - 1);
    const auto join = [&](const char* word) {
      return fmt::format("({} {} {})", left.text, word, right.text);
    };
    return kind < 4    ? Both{join("and"), left.expression && right.expression}
           : kind == 4 ? Both{join("or"), left.expression || right.expression}
           : kind == 5 ? Both{join("implies"), implies(left.expression, right.expression)}
                       : Both{join("and not"), left.expression && !right.expression};
  }

  z3::context context;

 private:
  z3::expr of(const char* function, const z3::sort& range, const z3::expr& argument) {
    return context.function(function, argument.get_sort(), range)(argument);
  }
  Both term(int sort, bool may_be_literal) {
    static constexpr std::array kFunctions{"version", "name", "tag"};
    if (const int value = below(3); may_be_literal && sort != 4 && below(3) > 0) {
      return {std::to_string(value), context.real_val(value)};
    }
    if (sort == 5) {
      return {"manufacturer(r)", context.real_const("maker")};
    }
    const z3::expr variable = bound_[static_cast<size_t>(below(static_cast<int>(bound_.size())))];
    const std::string name = variable.to_string();
    if (sort == 3) {
      return {"issuer(tag(" + name + "))",
              of("issuer", context.real_sort(), of("tag", context.real_sort(), variable))};
    }
    return sort == 4 ? Both{name, variable}
                     : Both{fmt::format("{}({})", kFunctions[sort], name),
                            of(kFunctions[sort], context.real_sort(), variable)};
  }
  Both atom() {
    const int sort = bound_.empty() ? 5 : std::max(below(8) - 2, 0);
    const auto [one, left] = term(sort, false);
    const auto [other, right] = term(sort, true);
    const int relation = below(sort == 0 ? 6 : 2);
    const std::array signs{" = ", " != ", " < ", " <= ", " > ", " >= "};
    return {one + signs[relation] + other, relation == 0   ? left == right
                                           : relation == 1 ? left != right
                                           : relation == 2 ? left < right
                                           : relation == 3 ? left <= right
                                           : relation == 4 ? left > right
                                                           : left >= right};
  }

  std::mt19937 random_;
  z3::sort component_ = context.uninterpreted_sort("component");
  std::vector<z3::expr> bound_;
};

TEST(PolicyLanguage, ContainmentAgreesWithZ3AndWithEvaluation) {
  RandomFormulas random(8);
  std::array<int, 3> agreed{};
  constexpr int kRounds = 1500;
  for (int round = 0; round < kRounds; ++round) {
    const auto narrow = random.formula(2 + round % 3);
    const auto wide = random.formula(2 + round % 2);
    const Truth ours = containment(narrow.text, wide.text);
    z3::solver solver(random.context, z3::solver::simple());
    solver.set("rlimit", 200'000U);
    solver.add(narrow.expression && !wide.expression);
    const z3::check_result theirs = ours == Truth::unknown ? z3::unknown : solver.check();
    if (theirs != z3::unknown) {
      ASSERT_EQ(ours == Truth::yes, theirs == z3::unsat) << narrow.text << " in " << wide.text;
      ++agreed[static_cast<size_t>(ours)];
    }
    const auto digit = [&] { return std::to_string(random.below(3)); };
    for (int sample = 0; sample < 10 && ours == Truth::yes; ++sample) {
      policy::Setup setup{digit()};
      for (int count = random.below(4); count > 0; --count) {
        const std::string tag = digit();
        setup.add({digit(), digit(), tag == "0" ? "1" : tag, tag});
      }
      ASSERT_FALSE(truth_of(narrow.text, setup) == Truth::yes &&
                   truth_of(wide.text, setup) == Truth::no)
          << narrow.text << " in " << wide.text;
    }
  }
  EXPECT_GT(agreed[0] + agreed[2], kRounds * 95 / 100);
  EXPECT_GT(std::min(agreed[0], agreed[2]), kRounds / 5);
}

}  // namespace
}  // namespace shinar::policy
