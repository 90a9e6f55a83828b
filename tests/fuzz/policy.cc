// One or two formulas, a line each. What containment says of them must hold for real routers.
// The input is also read as a registry's definitions, and as a statement's open attributes.
#include "base/error.h"
#include "policy/language/containment.h"
#include "policy/open_attributes.h"
#include "policy/registry.h"
#include "tests/fuzz/target.h"

namespace shinar::fuzz {
namespace {

using policy::Truth;

constexpr std::string_view kDefinitions =
    "attribute ptp boolean\nattribute watts integer\nattribute site text\n"
    "attribute firmware version\nattribute power enumeration a b c\n";

const policy::AttributeDefinitions& open_attributes() {
  static const auto defined = policy::Registry::unverified_attributes(kDefinitions);
  return defined;
}

std::optional<policy::Policy> formula(std::string_view text) {
  try {
    return policy::Policy(std::string(text), open_attributes());
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::vector<policy::Setup> some_routers() {
  std::vector<policy::Setup> setups{{"9", "a", "DE"}, {"9", "b", "FR"}, {"11", "a", "DE"}};
  setups[1].add({"a", "1.2", "i", "t"});
  setups[2].add({"a", "2", "i", "t"});
  setups[2].add({"b", "1.0-rc1", "j", "u"});
  // In the order of their names.
  const std::array<std::array<std::string_view, 5>, 3> values{{{"1", "a", "true", "a", "-1"},
                                                               {"1.5", "b", "false", "b", "1"},
                                                               {"2", "c", "true", "a", "2"}}};
  for (size_t router = 0; router < setups.size(); ++router) {
    for (size_t next = 0; const auto& [name, attribute] : open_attributes().by_name()) {
      setups[router].open[name] =
          policy::AttributeValue::parse(attribute, values[router][next++]).value.value();
    }
  }
  return setups;
}

void read_as_definitions(std::string_view text) {
  policy::AttributeDefinitions defined;
  try {
    defined = policy::Registry::unverified_attributes(text);
  } catch (const Error&) {
    return;
  }
  for (const auto& [name, attribute] : defined.by_name()) {
    const auto again = policy::Attribute::parse(attribute->definition());
    require(again.value && defined.contains(**again.value), "a definition reads back", text);
  }
}

void read_as_extension(ByteView input) {
  policy::Statement first{.extensions = {{policy::Extension::attributes, copy_of(input)}}};
  if (!read_open_attributes(first)) {
    return;
  }
  write_open_attributes(first);
  policy::Statement second{.extensions = first.extensions};
  require(read_open_attributes(second) && second.setup == first.setup, "open attributes read back");
}

void run_policy(ByteView input) {
  static const std::vector<policy::Setup> setups = some_routers();
  const std::string_view text = text_of(input);
  read_as_definitions(text);
  read_as_extension(input);
  const size_t end = text.find('\n');
  const auto narrow = formula(text.substr(0, end));
  const auto wide = end == std::string_view::npos ? std::nullopt : formula(text.substr(end + 1));
  if (!narrow) {
    return;
  }
  const bool attested = text.size() % 2 == 1;
  size_t work = 0;
  const bool contained = wide && policy::contained(*narrow, *wide, {attested}, work) == Truth::yes;
  for (const policy::Setup& setup : setups) {
    const bool satisfied = evaluate(*narrow, setup, attested).truth == Truth::yes;
    require(!contained || !satisfied || evaluate(*wide, setup, attested).truth != Truth::no,
            "a router that satisfies the narrow formula satisfies the wide one", text);
  }
}

std::vector<Bytes> policy_seeds() {
  const std::array formulas{
      "manufacturer(r) = 9 or not (operator(r) = 'a' and jurisdiction(r) != 'DE')",
      "manu(r) = 9 ∧ ∃c: software(r, c) ∧ name(c) = 'a' ∧ issuer(tag(c)) = 'i' ∧ version(c) ≥ 1.2",
      "forall c: exists d: software(r, c) implies version(c) < version(d) or tag(c) = 't'",
      "ptp(r) and watts(r) > -1 and 2 >= watts(r) and power(r) in {'a', 'b'}",
      "ptp(r) != false or site(r) = 'a' implies firmware(r) < 1.5",
      "attested(r) and true"};
  policy::Statement statement{.setup = some_routers()[0], .attribute_index = 0x8000};
  write_open_attributes(statement);
  std::vector<Bytes> seeds{copy_of(bytes_of(kDefinitions)),
                           statement.extensions.at(policy::Extension::attributes)};
  for (const char* narrow : formulas) {
    for (const char* wide : formulas) {
      seeds.push_back(
          copy_of(bytes_of(policy::Policy(narrow, open_attributes()).text + "\n" + wide)));
    }
  }
  return seeds;
}

}  // namespace

const Target kPolicy{"policy", run_policy, policy_seeds};

}  // namespace shinar::fuzz
