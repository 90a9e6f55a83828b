#include "policy/language/attribute.h"

#include <fmt/ranges.h>

#include <algorithm>

#include "base/error.h"
#include "base/text.h"
#include "crypto/hash.h"
#include "policy/language/formula.h"
#include "policy/language/setup.h"
#include "policy/limits.h"

namespace shinar::policy {
namespace {

// With the sorts, these already mean something in a formula or in an `attribute` statement.
constexpr std::array<std::string_view, 15> kReservedNames{
    "and", "attested", "exists", "false", "forall",   "implies", "in",  "manu",
    "not", "or",       "p",      "r",     "software", "swid",    "true"};

std::string fingerprint_of(std::string_view text) {
  return std::string(text_of(Sha256().of({bytes_of(text)})));
}

bool is_lower_case(char each) {
  return each >= 'a' && each <= 'z';
}

bool is_decimal_digit(char each) {
  return each >= '0' && each <= '9';
}

std::optional<std::string> why_no_name(std::string_view name) {
  const auto allowed = [](char each) {
    return is_lower_case(each) || is_decimal_digit(each) || each == '_';
  };
  if (name.empty() || name.size() > kMaxAttributeNameLength || !is_lower_case(name[0]) ||
      !std::ranges::all_of(name, allowed)) {
    return fmt::format(
        "expected a name of up to {} lower-case letters, digits and underscores that starts with a "
        "letter, found '{}'",
        kMaxAttributeNameLength, printable(name));
  }
  if (std::ranges::count(kReservedNames, name) + std::ranges::count(kSortNames, name) > 0) {
    return fmt::format("'{}' is a word of the policy language; take another name", name);
  }
  return std::nullopt;
}

std::optional<std::string> why_no_enumeration(const std::vector<std::string>& sorted) {
  if (sorted.size() < 2 || sorted.size() > kMaxEnumerationValues) {
    return fmt::format("expected 2 to {} values for an enumeration", kMaxEnumerationValues);
  }
  const auto allowed = [](char each) {
    return is_lower_case(each) || (each >= 'A' && each <= 'Z') || is_decimal_digit(each) ||
           each == '_' || each == '-' || each == '.';
  };
  for (const std::string& value : sorted) {
    if (value.empty() || value.size() > kMaxAttributeNameLength ||
        !std::ranges::all_of(value, allowed)) {
      return fmt::format("expected a value of up to {} letters, digits and '_-.', found '{}'",
                         kMaxAttributeNameLength, printable(value));
    }
  }
  if (const auto twice = std::ranges::adjacent_find(sorted); twice != sorted.end()) {
    return fmt::format("the value '{}' is there twice", *twice);
  }
  return std::nullopt;
}

// Each number has one spelling.
std::optional<Rank> rank_of_integer(std::string_view text) {
  const bool negative = text.starts_with('-');
  const std::string_view digits = text.substr(negative ? 1 : 0);
  const auto size = parse_unsigned(digits);
  if (!size || *size > uint64_t{kMaxAttributeInteger} || has_leading_zero(digits) || text == "-0") {
    return std::nullopt;
  }
  const auto number = static_cast<int64_t>(*size);
  return Rank{negative ? -number : number};
}

std::optional<Rank> rank_of(const Attribute& attribute, std::string_view text) {
  switch (attribute.type) {
    case AttributeType::boolean:
      if (text != "true" && text != "false") {
        return std::nullopt;
      }
      return Rank{text == "true" ? 1 : 0};
    case AttributeType::integer:
      return rank_of_integer(text);
    case AttributeType::text:
      return Rank{0, std::string(text)};
    case AttributeType::version: {
      const std::string_view numbers = text.substr(text.starts_with('v') ? 1 : 0);
      if (numbers.empty() || !is_decimal_digit(numbers[0])) {
        return std::nullopt;
      }
      return Rank{0, version_key(text)};
    }
    case AttributeType::enumeration:
      break;
  }
  const auto found = std::ranges::find(attribute.values, text);
  if (found == attribute.values.end()) {
    return std::nullopt;
  }
  return Rank{found - attribute.values.begin()};
}

}  // namespace

Result<std::shared_ptr<const Attribute>> Attribute::parse(std::string_view definition) {
  using Parsed = Result<std::shared_ptr<const Attribute>>;
  std::vector<std::string_view> words = split(definition, ' ');
  words.resize(std::max<size_t>(words.size(), 2));
  if (auto refusal = why_no_name(words[0])) {
    return Parsed::failure(std::move(*refusal));
  }
  const auto* type = std::ranges::find(kAttributeTypeNames, words[1]);
  if (type == kAttributeTypeNames.end()) {
    return Parsed::failure(fmt::format("expected one of the types {}; found '{}'",
                                       fmt::join(kAttributeTypeNames, ", "), printable(words[1])));
  }
  Attribute attribute{std::string(words[0]),
                      static_cast<AttributeType>(type - kAttributeTypeNames.begin()),
                      std::vector<std::string>(words.begin() + 2, words.end())};
  std::ranges::sort(attribute.values);
  if (attribute.type == AttributeType::enumeration) {
    if (auto refusal = why_no_enumeration(attribute.values)) {
      return Parsed::failure(std::move(*refusal));
    }
  } else if (!attribute.values.empty()) {
    return Parsed::failure("only an enumeration has a list of values");
  }
  attribute.fingerprint = fingerprint_of(attribute.definition());
  return {std::make_shared<const Attribute>(std::move(attribute))};
}

std::string Attribute::definition() const {
  return fmt::format("{} {}{}{}", name, type_name(), values.empty() ? "" : " ",
                     fmt::join(values, " "));
}

std::optional<std::pair<int64_t, int64_t>> Attribute::range() const {
  switch (type) {
    case AttributeType::boolean:
      return std::pair<int64_t, int64_t>(0, 1);
    case AttributeType::integer:
      return std::pair(-kMaxAttributeInteger, kMaxAttributeInteger);
    case AttributeType::enumeration:
      return std::pair<int64_t, int64_t>(0, std::ssize(values) - 1);
    default:
      return std::nullopt;
  }
}

std::string Attribute::expectation() const {
  const std::array<std::string, kAttributeTypeNames.size()> by_type{
      "true or false", "a whole number of up to 15 digits, with no leading zero,",
      fmt::format("text of 1 to {} bytes", kMaxValueLength), "a version, such as 1.2,",
      fmt::format("one of '{}'", fmt::join(values, "', '"))};
  return fmt::format("{} for the {} attribute '{}'", by_type[static_cast<size_t>(type)],
                     type_name(), name);
}

Result<AttributeValue> AttributeValue::parse(std::shared_ptr<const Attribute> attribute,
                                             std::string_view text) {
  if (const auto reason = why_misleading(text)) {
    return Result<AttributeValue>::failure(fmt::format("expected plain text, but {}", *reason));
  }
  auto rank =
      text.empty() || text.size() > kMaxValueLength ? std::nullopt : rank_of(*attribute, text);
  if (!rank) {
    return Result<AttributeValue>::failure(fmt::format("expected {}, found '{}'",
                                                       attribute->expectation(),
                                                       printable(text.substr(0, kMaxValueLength))));
  }
  return {AttributeValue{std::move(attribute), std::string(text), std::move(*rank)}};
}

std::optional<std::string> AttributeDefinitions::try_add(
    std::shared_ptr<const Attribute> attribute) {
  if (const auto known = find(attribute->name)) {
    if (known->fingerprint == attribute->fingerprint) {
      return std::nullopt;
    }
    return fmt::format("the attribute is already defined as '{}'; take a new name",
                       known->definition());
  }
  if (by_name_.size() == kMaxAttributes) {
    return fmt::format("expected at most {} attributes", kMaxAttributes);
  }
  const std::string name = attribute->name;
  by_name_[name] = std::move(attribute);
  return std::nullopt;
}

void AttributeDefinitions::add(std::shared_ptr<const Attribute> attribute) {
  if (const auto refusal = try_add(std::move(attribute))) {
    throw Error("{}", *refusal);
  }
}

std::shared_ptr<const Attribute> AttributeDefinitions::find(std::string_view name) const {
  const auto found = by_name_.find(name);
  return found != by_name_.end() ? found->second : nullptr;
}

bool AttributeDefinitions::contains(const Attribute& attribute) const {
  const auto known = find(attribute.name);
  return known && known->fingerprint == attribute.fingerprint;
}

std::string AttributeDefinitions::suggestion(std::string_view name,
                                             std::span<const std::string_view> others) const {
  std::vector<std::string_view> candidates(others.begin(), others.end());
  for (const auto& [known, attribute] : by_name_) {
    candidates.push_back(known);
  }
  const auto guess = closest_word(name, candidates);
  return guess ? fmt::format("; did you mean '{}'?", *guess) : "";
}

std::string AttributeDefinitions::fingerprint() const {
  std::string all;
  for (const auto& [name, attribute] : by_name_) {
    all += attribute->fingerprint;
  }
  return all.empty() ? all : fingerprint_of(all);
}

}  // namespace shinar::policy
