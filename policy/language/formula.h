#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/error.h"
#include "policy/language/attribute.h"

// The sorted first-order logic of FABRID 5 and appendix E, over the setup of one router.
namespace shinar::policy {

// From `component` on, a term belongs to a piece of software.
enum class Sort : uint8_t {
  router,
  path,
  manufacturer,
  run_by,
  jurisdiction,
  router_name,
  component,
  tag,
  issuer,
  name,
  version,
};
inline constexpr std::array<std::string_view, 11> kSortNames{
    "router",    "path", "manufacturer", "operator", "jurisdiction", "router name",
    "component", "tag",  "issuer",       "name",     "version"};

// A literal; or else the value of that sort which the router, or a bound component, has.
struct Term {
  Sort sort{};
  uint8_t variable = 0;                // how many quantifiers are around the one that binds it
  std::optional<std::string> literal;  // a version as its key
};

// How the router's value of an open attribute compares with a literal. Each attribute is a sort of
// its own, so there is nothing else to compare it with.
struct AttributeTest {
  enum class Relation : uint8_t { less, equal, greater };

  Relation relation{};
  AttributeValue literal;
};

// A variable ranges over what the router has, so each quantifier is one over its software.
struct Formula {
  enum class Kind : uint8_t { all, any, negation, forall, exists, equal, less, attested, test };

  Kind kind = Kind::all;  // with no parts, that is "true"
  std::vector<Formula> parts;
  Term left;  // a quantifier's variable
  Term right;
  size_t begin = 0;  // in the text
  size_t end = 0;
  std::shared_ptr<const AttributeTest> test;
};

// The Error for a name that a registry could still define.
class UnknownAttribute : public Error {
 public:
  using Error::Error;
};

// A formula that has parsed, with its source text.
struct Policy {
  // Throws an Error that starts with the column.
  explicit Policy(std::string source, const AttributeDefinitions& defined = {});

  std::string text;
  Formula root;
  bool tests_name = false;          // of the router
  AttributeDefinitions attributes;  // the open ones that it names
};

}  // namespace shinar::policy
