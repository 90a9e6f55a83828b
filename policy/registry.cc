#include "policy/registry.h"

#include "base/error.h"
#include "base/text.h"
#include "crypto/secret.h"
#include "policy/language/formula.h"

namespace shinar::policy {

Registry Registry::open(std::string_view text, const Ed25519& authority) {
  auto lines = split(text, '\n');
  const auto signature = lines.empty() ? std::nullopt : parse_hex(lines.back());
  const std::string_view body = text.substr(0, signature ? text.rfind(lines.back()) : 0);
  if (!signature || !authority.verifies(with_purpose(kFileFormat, bytes_of(body)), *signature)) {
    throw Error("the domain's authority has not signed it as it is");
  }
  lines.pop_back();
  Registry registry;
  for (const std::string_view line : lines) {
    const size_t space = line.find(' ');
    registry.add(static_cast<uint32_t>(parse_unsigned(line.substr(0, space)).value_or(0)),
                 std::string(line.substr(space + 1)));
  }
  return registry;
}

std::string Registry::sign(const Ed25519& authority) const {
  std::string body;
  for (const auto& [id, text] : policies) {
    body += fmt::format("{} {}\n", id, text);
  }
  return body + hex(authority.sign(with_purpose(kFileFormat, bytes_of(body)))) + "\n";
}

void Registry::add(uint32_t id, const std::string& policy) {
  if (policy.find_first_of("\r\n") != std::string::npos) {
    throw Error("expected a policy on one line");
  }
  if (policies.try_emplace(id, Policy(policy).text).first->second != policy) {
    throw Error("policy {} is already defined otherwise; take a new id", id);
  }
}

void Registry::require_all_of(const Registry& earlier) const {
  for (const auto& [id, text] : earlier.policies) {
    if (const auto found = policies.find(id); found == policies.end() || found->second != text) {
      throw Error("it drops or redefines policy {}", id);
    }
  }
}

}  // namespace shinar::policy
