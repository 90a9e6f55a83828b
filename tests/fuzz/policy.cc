// One or two formulas, a line each. What containment says of them must hold for real routers.
#include "base/error.h"
#include "policy/language/containment.h"
#include "tests/fuzz/target.h"

namespace shinar::fuzz {
namespace {

using policy::Truth;

std::optional<policy::Policy> formula(std::string_view text) {
  try {
    return policy::Policy(std::string(text));
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::vector<policy::Setup> some_routers() {
  std::vector<policy::Setup> setups{{"9", "a", "DE"}, {"9", "b", "FR"}, {"11", "a", "DE"}};
  setups[1].add({"a", "1.2", "i", "t"});
  setups[2].add({"a", "2", "i", "t"});
  setups[2].add({"b", "1.0-rc1", "j", "u"});
  return setups;
}

void run_policy(ByteView input) {
  static const std::vector<policy::Setup> setups = some_routers();
  const std::string_view text = text_of(input);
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
      "attested(r) and true"};
  std::vector<Bytes> seeds;
  for (const char* narrow : formulas) {
    for (const char* wide : formulas) {
      seeds.push_back(copy_of(bytes_of(policy::Policy(narrow).text + "\n" + wide)));
    }
  }
  return seeds;
}

}  // namespace

const Target kPolicy{"policy", run_policy, policy_seeds};

}  // namespace shinar::fuzz
