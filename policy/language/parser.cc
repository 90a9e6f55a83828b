#include <algorithm>

#include "base/error.h"
#include "base/router_names.h"
#include "base/text.h"
#include "policy/language/formula.h"
#include "policy/language/setup.h"
#include "policy/limits.h"

namespace shinar::policy {
namespace {

class Parser {
 public:
  // It adds to `named` the attributes that it meets.
  Parser(std::string_view text, const AttributeDefinitions& defined, AttributeDefinitions& named)
      : text_(text), defined_(defined), named_(named) {
    advance();
  }

  Formula whole() {
    Formula formula = implication();
    if (!token_.empty()) {
      expected("'and', 'or', 'implies' or the end");
    }
    return formula;
  }

  bool tests_name() const { return tests_name_; }

 private:
  using Kind = Formula::Kind;
  // A literal takes its sort from the other side.
  struct Operand {
    size_t at;
    std::optional<Term> term;
    std::string_view literal;
    bool quoted = false;
    std::shared_ptr<const Attribute> attribute;  // in the place of a term
  };

  static std::string_view name_of(Sort sort) { return kSortNames[static_cast<size_t>(sort)]; }
  static bool in_word(uint8_t each) {
    return std::isalnum(each) != 0 || each == '_' || each == '.';
  }
  static Formula negated(Formula formula) { return {Kind::negation, {std::move(formula)}}; }

  static bool starts_negative_number(std::string_view text) {
    return text.size() > 1 && text[0] == '-' && std::isdigit(static_cast<uint8_t>(text[1])) != 0;
  }

  template <class Thrown = Error>
  [[noreturn]] void fail(size_t at, const std::string& why) const {
    const auto starts_character = [](uint8_t each) { return (each & 0xc0) != 0x80; };
    throw Thrown("column {}: {}", std::ranges::count_if(text_.substr(0, at), starts_character) + 1,
                 why);
  }
  [[noreturn]] void expected(std::string_view what) const {
    fail(at_, fmt::format("expected {}, found {}", what,
                          token_.empty() ? "the end" : "'" + printable(token_) + "'"));
  }

  void advance() {
    previous_end_ = at_ + token_.size();
    at_ = std::min(text_.find_first_not_of(" \t\r\n", previous_end_), text_.size());
    const std::string_view rest = text_.substr(at_);
    const std::string_view word = rest.substr(starts_negative_number(rest) ? 1 : 0);
    auto size = static_cast<size_t>(std::ranges::find_if_not(word, in_word) - rest.begin());
    if (rest.starts_with('\'') || rest.starts_with('"')) {
      size = rest.find(rest[0], 1) + 1;
      if (size == 0) {
        fail(at_, "expected a closing quote");
      }
    } else if (size == 0 && !rest.empty()) {
      const std::string_view two = rest.substr(0, 2);
      size = two == "<=" || two == ">=" || two == "!=" || two == "->"
                 ? 2
                 : std::max<size_t>(utf8_length(rest), 1);
    }
    token_ = rest.substr(0, size);
  }
  bool accept(std::string_view word, std::string_view symbol = "") {
    const bool found = !token_.empty() && (token_ == word || token_ == symbol);
    if (found) {
      advance();
    }
    return found;
  }
  void require(std::string_view word) {
    if (!accept(word)) {
      expected(fmt::format("'{}'", word));
    }
  }
  void descend() {
    if (++depth_ > kMaxFormulaDepth) {
      fail(at_, fmt::format("expected at most {} levels of nesting", kMaxFormulaDepth));
    }
  }
  Formula spanning(size_t begin, Formula formula) const {
    formula.begin = begin;
    formula.end = previous_end_;
    return formula;
  }

  Formula implication() {
    const size_t begin = at_;
    Formula premise = chain(Kind::any);
    if (!accept("implies", "→") && !accept("->")) {
      return premise;
    }
    descend();
    Formula conclusion = implication();
    --depth_;
    return spanning(begin, {Kind::any, {negated(std::move(premise)), std::move(conclusion)}});
  }

  Formula chain(Kind kind) {
    const size_t begin = at_;
    Formula formula{kind};
    do {
      formula.parts.push_back(kind == Kind::any ? chain(Kind::all) : unary());
    } while (kind == Kind::any ? accept("or", "∨") : accept("and", "∧"));
    return formula.parts.size() == 1 ? std::move(formula.parts[0])
                                     : spanning(begin, std::move(formula));
  }

  Formula unary() {
    const size_t begin = at_;
    descend();
    Formula formula;
    if (accept("not", "¬")) {
      formula = negated(unary());
    } else if (const bool all = accept("forall", "∀"); all || accept("exists", "∃")) {
      formula = quantified(all ? Kind::forall : Kind::exists);
    } else if (accept("(")) {
      formula = implication();
      require(")");
    } else {
      formula = atom();
    }
    --depth_;
    return spanning(begin, std::move(formula));
  }

  Formula quantified(Kind kind) {
    const size_t begin = at_;
    const std::string_view variable = token_;
    if (variable.empty() || std::isalpha(static_cast<uint8_t>(variable[0])) == 0) {
      expected("a variable");
    }
    advance();
    Term term{Sort::component, quantifiers_};
    if (accept("in", "∈")) {
      const auto* sort = std::ranges::find(kSortNames, token_);
      if (sort == kSortNames.end()) {
        expected("a sort, such as component or version");
      }
      term.sort = static_cast<Sort>(sort - kSortNames.begin());
      advance();
    }
    require(":");
    const bool over_software = term.sort >= Sort::component;
    if (over_software && quantifiers_++ == kMaxNestedQuantifiers) {
      fail(begin, fmt::format("expected at most {} nested quantifiers", kMaxNestedQuantifiers));
    }
    term.variable = over_software ? term.variable : 0;
    scope_.emplace_back(variable, term);
    Formula body = implication();
    scope_.pop_back();
    quantifiers_ = over_software ? term.variable : quantifiers_;
    return over_software ? Formula{kind, {std::move(body)}, term} : body;
  }

  std::vector<Term> arguments(std::initializer_list<Sort> sorts) {
    descend();
    std::vector<Term> terms;
    for (const Sort sort : sorts) {
      require(terms.empty() ? "(" : ",");
      const Operand given = operand();
      if (!given.term && !given.attribute) {
        fail(given.at, fmt::format("expected a term of sort {}, found a literal", name_of(sort)));
      }
      terms.push_back(of_sort(given, sort));
    }
    require(")");
    --depth_;
    return terms;
  }

  Formula atom() {
    if (accept("false")) {
      return {Kind::any};
    }
    if (accept("attested")) {
      arguments({Sort::router});
      return {Kind::attested};
    }
    // The path through a router is that router, and its software is all the software there is.
    if (accept("software")) {
      arguments({Sort::router, Sort::component});
    } else if (accept("onPath")) {
      arguments({Sort::path, Sort::router});
    } else if (!accept("true")) {
      return comparison();
    }
    return {};
  }

  Operand operand() {
    const size_t begin = at_;
    const std::string_view word = token_ == "manu" ? "manufacturer" : token_;
    const bool in_quotes = word.starts_with('\'') || word.starts_with('"');
    const bool negative = starts_negative_number(word);
    if (word.empty() || !(in_quotes || negative || in_word(static_cast<uint8_t>(word[0])))) {
      expected("a term");
    }
    advance();
    if (in_quotes || negative || std::isdigit(static_cast<uint8_t>(word[0])) != 0) {
      return {begin, std::nullopt, in_quotes ? word.substr(1, word.size() - 2) : word, in_quotes};
    }
    const auto sort = static_cast<Sort>(std::ranges::find(kSortNames, word) - kSortNames.begin());
    if (token_ == "(" && sort == Sort::name) {
      return {begin, name_term()};
    }
    if (token_ == "(" && sort > Sort::path && sort <= Sort::version && sort != Sort::component) {
      const Sort of = sort < Sort::component ? Sort::router
                      : sort == Sort::issuer ? Sort::tag
                                             : Sort::component;
      return {begin, Term{sort, arguments({of})[0].variable}};
    }
    if (token_ == "(") {
      return {.at = begin, .attribute = open_attribute(begin, word)};
    }
    const auto bound = std::find_if(scope_.rbegin(), scope_.rend(),
                                    [&](const auto& each) { return each.first == word; });
    if (bound == scope_.rend()) {
      fail(begin, defined_.find(word)
                      ? fmt::format("expected '(r)' after the attribute '{}'", word)
                      : fmt::format("'{}' is not bound; text goes in quotes", word));
    }
    return {begin, bound->second};
  }

  // Both a router and a component have a name.
  Term name_term() {
    Parser ahead = *this;
    ahead.advance();
    const auto bound = std::find_if(scope_.rbegin(), scope_.rend(),
                                    [&](const auto& each) { return each.first == ahead.token_; });
    const bool of_router = bound != scope_.rend() && bound->second.sort == Sort::router;
    tests_name_ |= of_router;
    return of_router ? Term{Sort::router_name, arguments({Sort::router})[0].variable}
                     : Term{Sort::name, arguments({Sort::component})[0].variable};
  }

  std::shared_ptr<const Attribute> open_attribute(size_t at, std::string_view name) {
    constexpr std::array<std::string_view, 8> kFunctions{
        "manufacturer", "operator", "jurisdiction", "attested", "name", "version", "tag", "issuer"};
    auto attribute = defined_.find(name);
    if (!attribute) {
      fail<UnknownAttribute>(at, fmt::format("there is no function or registered attribute '{}'{}",
                                             name, defined_.suggestion(name, kFunctions)));
    }
    arguments({Sort::router});
    named_.add(attribute);
    return attribute;
  }

  static Formula test_of(AttributeTest::Relation relation, AttributeValue literal) {
    return {.kind = Kind::test,
            .test = std::make_shared<AttributeTest>(AttributeTest{relation, std::move(literal)})};
  }

  // Quotes tell text from a number, so that a value of the wrong type is an error.
  AttributeValue literal_for(const std::shared_ptr<const Attribute>& attribute,
                             const Operand& given) const {
    if (given.term || given.attribute) {
      fail(given.at, fmt::format("expected {}; it can be compared only with a value",
                                 attribute->expectation()));
    }
    Result<AttributeValue> parsed = AttributeValue::parse(attribute, given.literal);
    if (!parsed.value) {
      fail(given.at, parsed.reason);
    }
    const AttributeType type = attribute->type;
    const bool in_quotes = type == AttributeType::text || type == AttributeType::enumeration;
    if (type != AttributeType::version && given.quoted != in_quotes) {
      fail(given.at,
           fmt::format("a value of the {} attribute '{}' goes {} quotes", attribute->type_name(),
                       attribute->name, in_quotes ? "in" : "without"));
    }
    return std::move(*parsed.value);
  }

  Formula attribute_relation(Kind kind, const Operand& left, const Operand& right) const {
    using Relation = AttributeTest::Relation;
    const Operand& subject = left.attribute ? left : right;
    if (kind == Kind::less && !subject.attribute->ordered()) {
      fail(subject.at, fmt::format("the {} attribute '{}' has no order; expected '=', '!=' or 'in'",
                                   subject.attribute->type_name(), subject.attribute->name));
    }
    const Relation inequality = left.attribute ? Relation::less : Relation::greater;
    return test_of(kind == Kind::equal ? Relation::equal : inequality,
                   literal_for(subject.attribute, left.attribute ? right : left));
  }

  // What follows `=`, `!=` or `in`. Only beside an attribute are `true` and `false` values.
  Operand counterpart(const Operand& left) {
    const Operand truth{.at = at_, .literal = token_};
    return left.attribute && accept("true", "false") ? truth : operand();
  }

  Term of_sort(const Operand& given, Sort sort) const {
    if (given.attribute) {
      fail(given.at, fmt::format("expected a term of sort {}, found the attribute '{}'",
                                 name_of(sort), given.attribute->name));
    }
    if (given.term && given.term->sort != sort) {
      fail(given.at, fmt::format("expected a term of sort {}, found one of sort {}", name_of(sort),
                                 name_of(given.term->sort)));
    }
    if (given.term) {
      return *given.term;
    }
    if (sort == Sort::manufacturer) {
      const auto number = parse_unsigned(given.literal);
      if (!number || *number > UINT32_MAX || has_leading_zero(given.literal)) {
        fail(given.at, "expected an IANA enterprise number, with no leading zero");
      }
      return {sort, 0, std::to_string(*number)};
    }
    if (sort == Sort::router_name) {
      if (!is_router_name(given.literal)) {
        fail(given.at, fmt::format("expected {}", kRouterNameRule));
      }
      return {sort, 0, folded_name(given.literal)};
    }
    if (sort <= Sort::path || sort == Sort::component || given.literal.size() > kMaxValueLength ||
        (!given.quoted && starts_negative_number(given.literal))) {
      fail(given.at, fmt::format("this cannot be a literal of sort {}", name_of(sort)));
    }
    if (const auto reason = why_misleading(given.literal)) {
      fail(given.at, fmt::format("expected plain text, but {}", *reason));
    }
    std::string value(given.literal);
    if (sort == Sort::jurisdiction) {
      std::ranges::transform(value, value.begin(), [](uint8_t each) { return std::toupper(each); });
    }
    return {sort, 0, sort == Sort::version ? version_key(value) : value};
  }

  Formula relation(Kind kind, const Operand& left, const Operand& right) const {
    if (left.attribute || right.attribute) {
      return attribute_relation(kind, left, right);
    }
    if (!left.term && !right.term) {
      fail(left.at, "expected a term on one side; two literals have no sort");
    }
    const Sort sort = kind == Kind::less ? Sort::version : (left.term ? left : right).term->sort;
    Formula formula{kind, {}, of_sort(left, sort), of_sort(right, sort)};
    return sort <= Sort::path ? Formula() : formula;
  }

  Formula comparison() {
    const Operand left = operand();
    if (accept("in", "∈")) {
      Formula formula{Kind::any};
      require("{");
      do {
        formula.parts.push_back(relation(Kind::equal, left, counterpart(left)));
      } while (accept(","));
      require("}");
      return formula;
    }
    if (const bool equal = accept("="); equal || accept("!=", "≠")) {
      Formula formula = relation(Kind::equal, left, counterpart(left));
      return equal ? formula : negated(std::move(formula));
    }
    if (const bool less = accept("<"); less || accept(">=", "≥")) {
      Formula formula = relation(Kind::less, left, operand());
      return less ? formula : negated(std::move(formula));
    }
    if (const bool more = accept(">"); more || accept("<=", "≤")) {
      Formula formula = relation(Kind::less, operand(), left);
      return more ? formula : negated(std::move(formula));
    }
    if (left.attribute && left.attribute->type == AttributeType::boolean) {
      return attribute_relation(Kind::equal, left, {.at = left.at, .literal = "true"});
    }
    expected(left.attribute ? fmt::format("a comparison, since '{}' is no boolean attribute",
                                          left.attribute->name)
                            : "a comparison");
  }

  std::string_view text_;
  const AttributeDefinitions& defined_;
  AttributeDefinitions& named_;
  std::string_view token_;
  size_t at_ = 0;
  size_t previous_end_ = 0;
  size_t depth_ = 0;
  uint8_t quantifiers_ = 0;
  bool tests_name_ = false;
  std::vector<std::pair<std::string_view, Term>> scope_{{"r", {Sort::router}}, {"p", {Sort::path}}};
};

}  // namespace

Policy::Policy(std::string source, const AttributeDefinitions& defined) : text(std::move(source)) {
  if (text.size() > kMaxPolicyLength) {
    throw Error("column {0}: expected at most {0} bytes", kMaxPolicyLength);
  }
  Parser parser(text, defined, attributes);
  root = parser.whole();
  tests_name = parser.tests_name();
}

}  // namespace shinar::policy
