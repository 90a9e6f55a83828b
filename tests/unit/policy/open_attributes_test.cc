#include "policy/open_attributes.h"

#include <gtest/gtest.h>
#include <z3++.h>

#include "policy/attribute_indices.h"
#include "tests/limits/support.h"
#include "tests/support/line_of_hops.h"

namespace shinar::policy {
namespace {

AttributeDefinitions defining(std::initializer_list<std::string_view> definitions) {
  AttributeDefinitions all;
  for (const std::string_view each : definitions) {
    all.add(Attribute::parse(each).value.value());
  }
  return all;
}

const AttributeDefinitions& one_of_each_type() {
  static const AttributeDefinitions all =
      defining({"ptp boolean", "watts integer", "site text", "firmware version",
                "power enumeration solar grid wind"});
  return all;
}

policy::Setup saying(std::initializer_list<std::pair<std::string, std::string>> values,
                     const AttributeDefinitions& defined = one_of_each_type()) {
  policy::Setup setup{"9"};
  for (const auto& [name, text] : values) {
    setup.open[name] = AttributeValue::parse(defined.find(name), text).value.value();
  }
  return setup;
}

Policy with_attributes(const std::string& text) {
  return Policy(text, one_of_each_type());
}

Truth open_containment(const std::string& narrow, const std::string& wide) {
  size_t work = 0;
  return contained(with_attributes(narrow), with_attributes(wide), {}, work);
}

TEST(OpenAttributes, EachTypeIsComparedInItsOwnWay) {
  const policy::Setup setup = saying({{"ptp", "false"},
                                      {"watts", "-9"},
                                      {"site", "Old Mill"},
                                      {"firmware", "1.10"},
                                      {"power", "wind"}});
  for (const std::string text :
       {"not ptp(r)", "ptp(r) = false", "ptp(r) != true", "watts(r) > -10", "watts(r)<-8",
        "-9 >= watts(r)", "watts(r) in {3, -9}", "site(r) = 'Old Mill'", "site(r) != 'old mill'",
        "firmware(r) > 1.9", "firmware(r) = 'v1.10.0'", "power(r) in {'solar', 'wind'}",
        "forall q in router: 'grid' != power(q)"}) {
    EXPECT_EQ(evaluate(with_attributes(text), setup, false).truth, Truth::yes) << text;
    EXPECT_EQ(evaluate(with_attributes("not (" + text + ")"), setup, false).truth, Truth::no)
        << text;
    EXPECT_EQ(evaluate(with_attributes(text), {"9"}, false).truth, Truth::unknown) << text;
  }
}

TEST(OpenAttributes, AnErrorInAFormulaNamesItsCause) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"wats(r) > 1",
       "column 1: there is no function or registered attribute 'wats'; did you mean 'watts'?"},
      {"ptp", "column 1: expected '(r)' after the attribute 'ptp'"},
      {"ptp(r) = 1",
       "column 10: expected true or false for the boolean attribute 'ptp', found '1'"},
      {"ptp(r) = 'true'", "column 10: a value of the boolean attribute 'ptp' goes without quotes"},
      {"site(r) = 5", "column 11: a value of the text attribute 'site' goes in quotes"},
      {"watts(r) > 1.5",
       "column 12: expected a whole number of up to 15 digits, with no leading zero, for the "
       "integer attribute 'watts', found '1.5'"},
      {"firmware(r) > 'new'",
       "column 15: expected a version, such as 1.2, for the version attribute 'firmware', found "
       "'new'"},
      {"power(r) != 'gird'",
       "column 13: expected one of 'grid', 'solar', 'wind' for the enumeration attribute 'power', "
       "found 'gird'"},
      {"power(r) < 'wind'",
       "column 1: the enumeration attribute 'power' has no order; expected '=', '!=' or 'in'"},
      {"watts(r)",
       "column 9: expected a comparison, since 'watts' is no boolean attribute, found the end"},
      {"operator(r) = site(r)",
       "column 1: expected text of 1 to 255 bytes for the text attribute 'site'; it can be "
       "compared only with a value"},
      {"site(r) != 'x '", "column 12: expected plain text, but it starts or ends with a space"},
      {"exists c: ptp(c)",
       "column 15: expected a term of sort router, found one of sort component"},
      {"attested(ptp(r))", "column 10: expected a term of sort router, found the attribute 'ptp'"},
      {"exists c: version(c) > -1", "column 24: this cannot be a literal of sort version"}};
  for (const auto& each : cases) {
    EXPECT_EQ(sim::error_of([&] { with_attributes(each.first); }), each.second);
  }
}

TEST(OpenAttributes, ADefinitionThatCouldMisleadIsRefused) {
  for (const char* definition :
       {"", "ptp", "ptp bool", "PTP boolean", "solar-power boolean", "1st integer", "not boolean",
        "operator text", "swid text", "ptp boolean yes no", "power enumeration solar",
        "power enumeration a a", "power enumeration a  b", "power enumeration a b'"}) {
    const auto parsed = Attribute::parse(definition);
    EXPECT_TRUE(!parsed.value && !parsed.reason.empty()) << definition;
  }
}

TEST(OpenAttributes, ContainmentCountsWhatCanBeCounted) {
  EXPECT_EQ(open_containment("watts(r) > 3", "watts(r) >= 4"), Truth::yes);
  EXPECT_EQ(open_containment("watts(r) > 3", "watts(r) > 4"), Truth::no);
  EXPECT_EQ(open_containment("firmware(r) > 3", "firmware(r) >= 4"), Truth::no);
  EXPECT_EQ(open_containment("watts(r) > 3 and watts(r) < 6", "watts(r) in {4, 5}"), Truth::yes);
  EXPECT_EQ(open_containment("power(r) != 'grid'", "power(r) in {'solar', 'wind'}"), Truth::yes);
  EXPECT_EQ(open_containment("power(r) != 'grid'", "power(r) = 'solar'"), Truth::no);
  EXPECT_EQ(open_containment("ptp(r) != false", "ptp(r)"), Truth::yes);
}

// Each formula as text for us, and as an expression for Z3.
class RandomAttributeFormulas {
 public:
  struct Both {
    std::string text;
    z3::expr expression;
  };
  static constexpr std::array kPowers{"solar", "grid", "wind"};

  int below(int limit) { return static_cast<int>(random_() % static_cast<unsigned>(limit)); }
  Both formula(int depth) {
    if (depth == 0) {
      return atom();
    }
    const Both left = formula(depth - 1);
    const Both right = formula(below(depth));
    const auto join = [&](const char* word) {
      return fmt::format("({} {} {})", left.text, word, right.text);
    };
    switch (below(5)) {
      case 0:
        return {join("or"), left.expression || right.expression};
      case 1:
        return {join("implies"), implies(left.expression, right.expression)};
      case 2:
        return {join("and not"), left.expression && !right.expression};
      default:
        return {join("and"), left.expression && right.expression};
    }
  }
  policy::Setup router() {
    return saying({{"ptp", below(2) == 0 ? "true" : "false"},
                   {"watts", std::to_string(below(5) - 2)},
                   {"site", std::to_string(below(4))},
                   {"firmware", fmt::format("{}.{}", below(3), below(2))},
                   {"power", kPowers[below(3)]}});
  }
  z3::expr axioms() { return context.int_const("power") >= 0 && context.int_const("power") < 3; }

  z3::context context;

 private:
  Both compared(Both one, Both other, bool ordered) {
    if (below(2) == 0) {
      std::swap(one, other);
    }
    const z3::expr& left = one.expression;
    const z3::expr& right = other.expression;
    const std::array signs{" = ", " != ", " < ", " <= ", " > ", " >= "};
    const std::array all{left == right, left != right,  (left < right),
                         left <= right, (left > right), left >= right};
    const auto relation = static_cast<size_t>(below(ordered ? 6 : 2));
    return {one.text + signs[relation] + other.text, all[relation]};
  }
  Both atom() {
    const int value = below(3);
    const Both real{std::to_string(value), context.real_val(value)};
    switch (below(9)) {
      case 0:
        return {
            std::array{"ptp(r)", "ptp(r) = true", "ptp(r) != false"}[static_cast<size_t>(value)],
            context.bool_const("ptp")};
      case 1:
        return compared({"site(r)", context.real_const("site")},
                        {"'" + real.text + "'", real.expression}, false);
      case 2:
        return compared({"firmware(r)", context.real_const("firmware")}, real, true);
      case 3:
        return compared({"manufacturer(r)", context.real_const("maker")}, real, false);
      case 4:
      case 5:
        return compared({"power(r)", context.int_const("power")},
                        {fmt::format("'{}'", kPowers[value]), context.int_val(value)}, false);
      default:
        return compared({"watts(r)", context.int_const("watts")},
                        {std::to_string(value - 1), context.int_val(value - 1)}, true);
    }
  }

  std::mt19937 random_{3};
};

TEST(OpenAttributes, ContainmentAgreesWithZ3) {
  RandomAttributeFormulas random;
  z3::solver solver(random.context, z3::solver::simple());
  solver.add(random.axioms());
  constexpr int kRounds = 2000;
  int proven = 0;
  int satisfied = 0;
  for (int round = 0; round < kRounds; ++round) {
    const auto narrow = random.formula(3 + round % 4);
    const auto wide = random.formula(1 + round % 2);
    const Truth ours = open_containment(narrow.text, wide.text);
    solver.push();
    solver.add(narrow.expression && !wide.expression);
    ASSERT_EQ(ours, solver.check() == z3::unsat ? Truth::yes : Truth::no)
        << narrow.text << " in " << wide.text;
    solver.pop();
    if (ours != Truth::yes) {
      continue;
    }
    ++proven;
    const Policy premise = with_attributes(narrow.text);
    const Policy conclusion = with_attributes(wide.text);
    for (int sample = 0; sample < 10; ++sample) {
      const policy::Setup setup = random.router();
      if (evaluate(premise, setup, false).truth == Truth::yes) {
        ++satisfied;
        ASSERT_EQ(evaluate(conclusion, setup, false).truth, Truth::yes)
            << narrow.text << " in " << wide.text;
      }
    }
  }
  EXPECT_GT(std::min(proven, kRounds - proven), kRounds / 5);
  EXPECT_GT(satisfied, 200);
}

// Router 1 announces, and router 0 judges it.
class AnnouncedAttributes : public testing::Test {
 protected:
  void announce(const policy::Setup& setup) {
    statement.setup = setup;
    statement.attribute_definitions = {};
    statement.attribute_index = AttributeIndices().choose(setup, [](uint16_t) { return false; });
    write_open_attributes(statement);
    ASSERT_EQ(mesh.announce(1), std::nullopt);
  }
  void offer(const std::string& text, const AttributeDefinitions& its_registry) {
    statement.setup = {};
    statement.offers = {{1}};
    statement.meanings[1] = {false, 1};
    statement.definitions[1] = text;
    statement.attribute_definitions = Policy(text, its_registry).attributes;
    write_open_attributes(statement);
    ASSERT_EQ(mesh.announce(1), std::nullopt);
  }
  Admission admission(const std::string& wish) {
    WorkBudget unlimited;
    return *mesh.database.admission(sim::numbered(1), with_attributes(wish), unlimited);
  }

  sim::StatementMesh mesh{2, 1, 1};
  Statement& statement = mesh.statements[1];
};

TEST_F(AnnouncedAttributes, OnlyAPolicyThatNamesOneUsesTheirIndex) {
  announce(saying({{"ptp", "true"}}));
  EXPECT_GE(statement.attribute_index, AttributeIndices::kFirst);
  EXPECT_EQ(admission("ptp(r)").index(1, 2), statement.attribute_index);
  EXPECT_EQ(admission("manufacturer(r) = 9").index(1, 2), 0);
  EXPECT_EQ(admission("watts(r) > 0").reason, "it does not say whether watts(r) > 0");
}

TEST_F(AnnouncedAttributes, AReaderOfVersionOneGetsTheSameEdition) {
  announce(saying({{"ptp", "true"}}));
  const Bytes bytes = statement.sign(mesh.key);
  EXPECT_EQ(Statement::open(bytes, mesh.key).value.value().setup, statement.setup);
  const Statement released = Statement::open(first_version_of(bytes), mesh.key).value.value();
  EXPECT_TRUE(released.setup.open.empty());
  EXPECT_EQ(edition_of(released.setup), edition_of(statement.setup));
}

TEST_F(AnnouncedAttributes, AValueOfAnotherTypeSaysNothing) {
  announce(saying({{"watts", "7"}}, defining({"watts version"})));
  for (const char* wish : {"watts(r) = 7", "watts(r) != 7"}) {
    EXPECT_EQ(admission(wish).reason,
              "its registry defines 'watts version', and ours 'watts integer'");
  }
}

TEST_F(AnnouncedAttributes, AnOfferIsReadByTheTypesOfItsRouter) {
  offer("watts(r) > 3", one_of_each_type());
  EXPECT_EQ(admission("watts(r) >= 4").index(1, 2), 1);
  offer("watts(r) > 3", defining({"watts version"}));
  EXPECT_FALSE(admission("watts(r) >= 4").somewhere());
}

TEST_F(AnnouncedAttributes, AnOfferFromANewerRegistryCountsForWhatWeKnow) {
  offer("ptp(r) and gnss(r)", defining({"ptp boolean", "gnss boolean"}));
  EXPECT_EQ(admission("ptp(r)").index(1, 2), 1);
}

TEST_F(AnnouncedAttributes, ValuesWithoutAnIndexOfTheirOwnAreRefused) {
  statement.setup = saying({{"ptp", "true"}});
  statement.meanings[5] = {true, 1};
  for (const uint16_t index : {0, 5}) {
    statement.attribute_index = index;
    write_open_attributes(statement);
    EXPECT_EQ(mesh.announce(1), "it is malformed");
  }
}

TEST_F(AnnouncedAttributes, AnExtensionThatIsCutShortIsRefused) {
  announce(saying({{"ptp", "true"}, {"power", "wind"}}));
  for (Bytes& extension = statement.extensions[Extension::attributes]; !extension.empty();) {
    extension.pop_back();
    EXPECT_EQ(mesh.announce(1), "it is malformed") << extension.size();
  }
}

TEST_F(AnnouncedAttributes, ATypeOfALaterReleaseIsPassedOver) {
  Writer out(statement.extensions[Extension::attributes]);
  out.u8(1).u16(AttributeIndices::kFirst).u16(2);
  for (const char* text : {"place coordinates", "47 8", "ptp boolean", "true"}) {
    write_text(out, text);
  }
  EXPECT_EQ(mesh.announce(1), std::nullopt);
  EXPECT_TRUE(admission("ptp(r)").everywhere);
}

TEST(AttributeIndex, AHopRefusesWhatReliesOnItsEarlierValues) {
  LineOfHops line;
  const auto say = [&](const char* ptp) {
    Statement own{.setup = saying({{"ptp", ptp}})};
    own.attribute_index = AttributeIndices().choose(own.setup, [](uint16_t) { return false; });
    line.stations[0].hop.set_offers(supported_indices(own));
    line.stations[1].hop.set_offers(supported_indices(own));
    return own.attribute_index;
  };
  const uint16_t index = say("true");
  EXPECT_EQ(line.travel(line.encapsulated(index)), Outcome::delivered);
  say("false");
  EXPECT_EQ(line.travel(line.encapsulated(index)), Outcome::unsupported_index);
  EXPECT_EQ(line.travel(line.encapsulated(0)), Outcome::delivered);
}

TEST(AttributeIndex, ItIsNotReusedWhileAStatementWithItIsValid) {
  // With so few left, the digests are bound to collide.
  const auto taken = [](uint16_t index) { return index % 4096 != 0; };
  AttributeIndices indices;
  const auto choose = [&](int watts) {
    return indices.choose(saying({{"watts", std::to_string(watts)}}), taken);
  };
  std::vector<uint16_t> chosen;
  for (int watts = 0; watts < 8; ++watts) {
    const uint16_t index = choose(watts);
    EXPECT_TRUE(!taken(index) && std::ranges::count(chosen, index) == 0) << watts;
    chosen.push_back(index);
    indices.note_announced(
        {.setup = saying({{"watts", std::to_string(watts)}}), .attribute_index = index},
        Time(1h + 1s * watts));
  }
  EXPECT_EQ(choose(5), chosen[5]);
  EXPECT_EQ(choose(8), chosen[0]);  // all are in use, and that one expires first
  EXPECT_TRUE(indices.expire(Time(1h)));
  EXPECT_TRUE(!indices.in_use(chosen[0]) && indices.in_use(chosen[1]));
}

TEST(OpenAttributes, TheCanonicalEncodingTellsSetupsApart) {
  policy::Setup one = saying({{"watts", "7"}});
  one.add({"a"});
  one.add({"b"});
  policy::Setup other = one;
  std::ranges::reverse(other.software);
  EXPECT_EQ(canonical_encoding(one), canonical_encoding(other));
  for (const policy::Setup& changed :
       {saying({{"watts", "8"}}), saying({{"watts", "7"}}, defining({"watts text"}))}) {
    other.open = changed.open;
    EXPECT_NE(canonical_encoding(one), canonical_encoding(other));
  }
}

TEST(AttributeRegistry, ItStaysOfVersionOneUntilAnAttributeIsDefined) {
  const Ed25519 key = Ed25519::generate();
  Registry registry{{{1, "true"}}};
  EXPECT_EQ(registry.file_format(), "shinar-registry 1");
  registry.attributes = one_of_each_type();
  registry.add(2, "ptp(r)");
  EXPECT_EQ(registry.file_format(), "shinar-registry 2");
  const Registry opened = Registry::open(registry.sign(key), key);
  EXPECT_EQ(opened.policies, registry.policies);
  EXPECT_EQ(opened.attributes.fingerprint(), one_of_each_type().fingerprint());
}

TEST(AttributeRegistry, TheSignatureCoversTheDefinitions) {
  const Ed25519 key = Ed25519::generate();
  const std::string text = Registry{{{1, "true"}}, defining({"ptp boolean"})}.sign(key);
  const std::string rest = text.substr(text.find('\n'));
  for (const std::string& changed :
       {"attribute ptp text" + rest, rest, "attribute a text\n" + text}) {
    EXPECT_EQ(sim::error_of([&] { Registry::open(changed, key); }),
              "the domain's authority has not signed it as it is");
  }
}

TEST(AttributeRegistry, NoDefinitionIsDroppedOrChanged) {
  const Registry earlier{.attributes = defining({"power enumeration solar grid"})};
  Registry{.attributes = defining({"a text", "power enumeration grid solar"})}.require_all_of(
      earlier);
  for (const char* definition : {"a text", "power enumeration solar grid wind"}) {
    const Registry later{.attributes = defining({definition})};
    EXPECT_EQ(sim::error_of([&] { later.require_all_of(earlier); }),
              "it drops or redefines the attribute 'power'");
  }
}

TEST(AttributeRegistry, Limits) {
  AttributeDefinitions many;
  std::string enumeration = "e enumeration";
  for (int count = 0; count < 256; ++count) {
    many.add(*Attribute::parse(fmt::format("a{} text", count)).value);
    enumeration += count < 64 ? fmt::format(" {:032}", count) : "";
  }
  EXPECT_EQ(many.try_add(*Attribute::parse("b text").value), "expected at most 256 attributes");
  EXPECT_TRUE(Attribute::parse(enumeration).value);
  EXPECT_FALSE(Attribute::parse(enumeration + " x").value);
  EXPECT_FALSE(Attribute::parse(enumeration + "x").value);
  EXPECT_TRUE(Attribute::parse(std::string(32, 'a') + " text").value);
  EXPECT_FALSE(Attribute::parse(std::string(33, 'a') + " text").value);
  const auto fits = [](const char* name, const std::string& text) {
    return AttributeValue::parse(one_of_each_type().find(name), text).value.has_value();
  };
  EXPECT_TRUE(fits("watts", "-999999999999999") && fits("site", std::string(255, 'x')));
  EXPECT_FALSE(fits("watts", "1000000000000000") || fits("site", std::string(256, 'x')));
}

}  // namespace
}  // namespace shinar::policy
