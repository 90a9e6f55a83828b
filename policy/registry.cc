#include "policy/registry.h"

#include "base/error.h"
#include "base/text.h"
#include "crypto/secret.h"
#include "policy/language/formula.h"

namespace shinar::policy {

namespace {

constexpr std::string_view kDefinitionKeyword = "attribute ";

bool is_definition(std::string_view line) {
  return line.starts_with(kDefinitionKeyword);
}

bool is_signed(const std::vector<std::string_view>& lines, ByteView signature,
               const Ed25519& authority) {
  std::string body;
  for (const std::string_view line : lines) {
    body.append(line).push_back('\n');
  }
  const std::string_view purpose = std::ranges::any_of(lines, is_definition)
                                       ? Registry::kFileFormatWithAttributes
                                       : Registry::kFileFormat;
  return authority.verifies(with_purpose(purpose, bytes_of(body)), signature);
}

}  // namespace

AttributeDefinitions Registry::unverified_attributes(std::string_view text) {
  AttributeDefinitions attributes;
  for (size_t number = 1; !text.empty(); ++number) {
    const std::string_view line = trimmed(take_line(text));
    if (!is_definition(line)) {
      continue;
    }
    const auto parsed = Attribute::parse(line.substr(kDefinitionKeyword.size()));
    if (const auto refusal =
            parsed.value ? attributes.try_add(*parsed.value) : std::optional(parsed.reason)) {
      throw Error("line {}: {}", number, *refusal);
    }
  }
  return attributes;
}

Registry Registry::open(std::string_view text, const Ed25519& authority) {
  std::vector<std::string_view> lines;
  for (std::string_view rest = text; !rest.empty();) {
    if (const std::string_view line = take_line(rest); !is_blank_or_comment(line)) {
      lines.push_back(line);
    }
  }
  const auto signature = lines.empty() ? std::nullopt : parse_hex(trimmed(lines.back()));
  if (signature) {
    lines.pop_back();
  }
  // A policy may have been signed with a space at its end, so the lines are first tried as they
  // are.
  bool genuine = signature && is_signed(lines, *signature, authority);
  if (signature && !genuine) {
    std::ranges::transform(lines, lines.begin(), trimmed);
    genuine = is_signed(lines, *signature, authority);
  }
  if (!genuine) {
    throw Error("the domain's authority has not signed it as it is");
  }
  Registry registry{.attributes = unverified_attributes(text)};
  std::erase_if(lines, is_definition);
  for (const std::string_view line : lines) {
    const size_t space = line.find(' ');
    registry.add(static_cast<uint32_t>(parse_unsigned(line.substr(0, space)).value_or(0)),
                 std::string(line.substr(space + 1)));
  }
  return registry;
}

std::string Registry::sign(const Ed25519& authority) const {
  std::string body;
  for (const auto& [name, attribute] : attributes.by_name()) {
    body += fmt::format("{}{}\n", kDefinitionKeyword, attribute->definition());
  }
  for (const auto& [id, text] : policies) {
    body += fmt::format("{} {}\n", id, text);
  }
  return body + hex(authority.sign(with_purpose(file_format(), bytes_of(body)))) + "\n";
}

void Registry::add(uint32_t id, const std::string& policy) {
  if (policy.find_first_of("\r\n") != std::string::npos) {
    throw Error("expected a policy on one line");
  }
  if (policies.try_emplace(id, Policy(policy, attributes).text).first->second != policy) {
    throw Error("policy {} is already defined otherwise; take a new id", id);
  }
}

void Registry::require_all_of(const Registry& earlier) const {
  for (const auto& [name, attribute] : earlier.attributes.by_name()) {
    if (!attributes.contains(*attribute)) {
      throw Error("it drops or redefines the attribute '{}'", name);
    }
  }
  for (const auto& [id, text] : earlier.policies) {
    if (const auto found = policies.find(id); found == policies.end() || found->second != text) {
      throw Error("it drops or redefines policy {}", id);
    }
  }
}

}  // namespace shinar::policy
