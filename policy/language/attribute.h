#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "base/result.h"

// Open attributes: properties of a router that a domain defines for itself, such as the support for
// PTP in FABRID 1.
namespace shinar::policy {

enum class AttributeType : uint8_t { boolean, integer, text, version, enumeration };
inline constexpr std::array<std::string_view, 5> kAttributeTypeNames{"boolean", "integer", "text",
                                                                     "version", "enumeration"};

// A name with its type. Routers mean the same attribute only if both agree, so a value is never
// read under another type than its own.
struct Attribute {
  // From "NAME TYPE", which an enumeration's values follow.
  static Result<std::shared_ptr<const Attribute>> parse(std::string_view definition);

  std::string name;
  AttributeType type{};
  std::vector<std::string> values;  // of an enumeration, sorted
  std::string fingerprint;          // a digest of all the above

  // What parse() reads, in the one form that it has in a registry and in a statement.
  std::string definition() const;
  std::string_view type_name() const { return kAttributeTypeNames[static_cast<size_t>(type)]; }
  bool ordered() const { return type == AttributeType::integer || type == AttributeType::version; }
  // The least and the greatest rank of a type whose values can be counted.
  std::optional<std::pair<int64_t, int64_t>> range() const;
  // For an error: "true or false for the boolean attribute 'ptp'".
  std::string expectation() const;
};

// Where a value stands among those of its attribute: by its number if they can be counted, and
// otherwise by its key.
struct Rank {
  int64_t number = 0;
  std::string key;

  auto operator<=>(const Rank&) const = default;
};

// A value that has been checked against its attribute's type.
struct AttributeValue {
  static Result<AttributeValue> parse(std::shared_ptr<const Attribute> attribute,
                                      std::string_view text);

  std::shared_ptr<const Attribute> attribute;
  std::string text;
  Rank rank;

  bool operator==(const AttributeValue& other) const {
    return attribute->fingerprint == other.attribute->fingerprint && text == other.text;
  }
};

// The attributes that a registry defines, or that a formula or a statement relies on. A name never
// changes its type.
class AttributeDefinitions {
 public:
  using ByName = std::map<std::string, std::shared_ptr<const Attribute>, std::less<>>;

  // Returns why it refuses, if it does. To repeat a definition changes nothing.
  [[nodiscard]] std::optional<std::string> try_add(std::shared_ptr<const Attribute> attribute);
  // The same, but it throws.
  void add(std::shared_ptr<const Attribute> attribute);
  // Null if there is none.
  std::shared_ptr<const Attribute> find(std::string_view name) const;
  bool contains(const Attribute& attribute) const;
  // For an error: "; did you mean 'x'?" if one of ours or of `others` is close to `name`.
  std::string suggestion(std::string_view name, std::span<const std::string_view> others) const;
  // Equal for equal definitions, and empty for none.
  std::string fingerprint() const;

  const ByName& by_name() const { return by_name_; }
  bool empty() const { return by_name_.empty(); }

 private:
  ByName by_name_;
};

}  // namespace shinar::policy
