#include "policy/registry.h"

#include "base/error.h"
#include "base/text.h"
#include "crypto/secret.h"
#include "policy/language/formula.h"

namespace shinar::policy {

namespace {

bool is_signed(const std::vector<std::string_view>& lines, ByteView signature,
               const Ed25519& authority) {
  std::string body;
  for (const std::string_view line : lines) {
    body.append(line).push_back('\n');
  }
  return authority.verifies(with_purpose(Registry::kFileFormat, bytes_of(body)), signature);
}

}  // namespace

Registry Registry::open(std::string_view text, const Ed25519& authority) {
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    if (const std::string_view line = take_line(text); !is_blank_or_comment(line)) {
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
