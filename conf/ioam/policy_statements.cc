#include "conf/ioam/policy_statements.h"

#include "conf/filter_rule.h"
#include "conf/interface_name.h"
#include "conf/ioam/protection_statements.h"
#include "conf/limits.h"
#include "conf/text_file.h"
#include "trust/files.h"

namespace shinar::conf {
namespace {

constexpr std::array<std::string_view, 5> kAttributeKinds{"manufacturer", "operator",
                                                          "jurisdiction", "software", "swid"};

PolicySettings& policy_settings(Configuration& configuration, const Words& words) {
  PolicySettings& settings = configuration.ioam.policy;
  settings.where = settings.in_use() ? settings.where : words.where();
  return settings;
}

template <class Action>
void at_statement(const Words& words, std::string_view subject, Action action) {
  try {
    action();
  } catch (const Error& error) {
    words.fail("{}{}", subject, error.what());
  }
}

std::string read_value(Words& words) {
  if (words.peek().empty() || words.peek().size() > policy::kMaxValueLength) {
    words.expected(fmt::format("text of 1 to {} bytes", policy::kMaxValueLength));
  }
  return std::string(words.take(""));
}

std::string read_attribute(Words& words) {
  if (const auto reason = policy::why_misleading(words.peek())) {
    words.fail("expected plain text, but {}", *reason);
  }
  return read_value(words);
}

policy::Component read_software(Words& words) {
  constexpr std::array<std::string_view, 3> kFields{"version", "issuer", "tag"};
  policy::Component component{read_attribute(words)};
  const std::array values{&component.version, &component.issuer, &component.tag};
  while (!words.empty()) {
    std::string& value = *values[words.keyword(kFields)];
    value = read_attribute(words);
  }
  return component;
}

// A large tag is mostly a list of files, which comes after all that we need and is slow to parse.
policy::Component read_swid_tag(const Words& words, const std::string& path) {
  constexpr size_t kHeadSize = 1 << 20;
  SecretText xml;
  at_statement(words, "", [&] { xml = read_head_of_text_file(path, kHeadSize); });
  if (const auto component = policy::parse_head_of_swid(view(xml))) {
    return *component;
  }
  policy::Component component;
  at_statement(words, "", [&] { xml = read_text_file(path); });
  at_statement(words, path + ": ", [&] { component = policy::parse_swid(view(xml)); });
  return component;
}

SteerRule read_steer_rule(Configuration& configuration, Words& words) {
  constexpr std::array<std::string_view, 2> kOwnWords{"policy", "best-effort"};
  SteerRule rule;
  rule.selector = parse_filter_rule(configuration, words, kOwnWords, [&](std::string_view word) {
    if (word == "policy") {
      rule.policy = read_value(words);
    } else {
      rule.best_effort = true;
    }
  });
  require_packet_selectors(rule.selector, false, words);
  if (rule.policy.empty()) {
    words.fail("expected 'policy NAME'");
  }
  return rule;
}

size_t flush_attribute(policy::Setup& setup, Words& words) {
  const std::array values{&setup.manufacturer, &setup.run_by, &setup.jurisdiction};
  const size_t kind = words.keyword(std::span(kAttributeKinds).first(4));
  if (kind < values.size()) {
    return std::exchange(*values[kind], "").size();
  }
  const std::string name = read_value(words);
  return std::erase_if(setup.software, [&](const auto& each) { return each.name == name; });
}

}  // namespace

void parse_attribute(Configuration& configuration, Words& words) {
  policy::Setup& setup = policy_settings(configuration, words).setup;
  const std::string_view kind = kAttributeKinds[words.keyword(kAttributeKinds)];
  if (kind == "manufacturer") {
    if (policy::has_leading_zero(words.peek())) {
      words.expected("an IANA enterprise number, with no leading zero");
    }
    setup.manufacturer = std::to_string(words.integer(0, UINT32_MAX));
  } else if (kind == "operator") {
    setup.run_by = read_attribute(words);
  } else if (kind == "jurisdiction") {
    setup.jurisdiction = read_attribute(words);
    for (char& each : setup.jurisdiction) {
      each = static_cast<char>(std::toupper(static_cast<uint8_t>(each)));
    }
  } else if (kind == "software") {
    const policy::Component component = read_software(words);
    at_statement(words, "", [&] { setup.add(component); });
  } else {
    const std::string path(words.take("a file"));
    const policy::Component component = read_swid_tag(words, path);
    at_statement(words, path + ": ", [&] { setup.add(component); });
  }
}

void parse_announce(Configuration& configuration, Words& words) {
  constexpr std::array<std::string_view, 3> kFields{"private", "lifetime", "endorsement"};
  PolicySettings& settings = policy_settings(configuration, words);
  while (!words.empty()) {
    const std::string_view field = kFields[words.keyword(kFields)];
    if (field == "private") {
      settings.private_attributes = words.boolean().value_or(false);
    } else if (field == "lifetime") {
      settings.lifetime = 1s * words.integer(2, 7 * 86400);
    } else {
      settings.endorsement_file = words.take("a file");
    }
  }
}

void parse_offer(Configuration& configuration, Words& words) {
  constexpr std::array<std::string_view, 2> kKinds{"policy", "registered"};
  constexpr std::array<std::string_view, 3> kFields{"from", "to", "id"};
  OfferRule offer{static_cast<uint16_t>(words.integer(1, UINT16_MAX))};
  offer.where = words.where();
  offer.id.registered = words.keyword(kKinds) == 1;
  offer.id.number = offer.id.registered ? words.integer(0, UINT32_MAX) : offer.index;
  offer.policy = offer.id.registered ? "" : read_value(words);
  while (!words.empty()) {
    const size_t field = words.keyword(std::span(kFields).first(offer.id.registered ? 2 : 3));
    if (field == 2) {
      offer.id.number = words.integer(0, UINT32_MAX);
    } else {
      (field == 0 ? offer.from : offer.to) = parse_interface_name(configuration, words);
    }
  }
  auto& offers = policy_settings(configuration, words).offers;
  if (offers.size() == policy::kMaxOffers) {
    words.fail("expected at most {} offers", policy::kMaxOffers);
  }
  offers.push_back(std::move(offer));
}

void parse_policy(Configuration& configuration, Words& words) {
  auto& policies = policy_settings(configuration, words).policies;
  const std::string name = read_value(words);
  const std::string text(words.take("a formula in double quotes"));
  if (!words.empty()) {
    words.fail("expected the whole formula in double quotes, and text in it in single ones");
  }
  at_statement(words, "in the formula, ",
               [&] { policies[name] = std::make_shared<policy::Policy>(text); });
  if (policies.size() > policy::kMaxOffers) {
    words.fail("expected at most {} policies", policy::kMaxOffers);
  }
}

void parse_policy_registry(Configuration& configuration, Words& words) {
  PolicySettings& settings = policy_settings(configuration, words);
  settings.registry_file = words.take("a file");
  settings.registry_where = words.where();
  at_statement(words, "", [&] {
    settings.registry_text =
        text_of(trust::read_lines(settings.registry_file, policy::Registry::kFileFormat));
  });
}

void parse_steer(Configuration& configuration, Words& words) {
  auto& rules = policy_settings(configuration, words).steer;
  if (rules.size() == kMaxSteerRules) {
    words.fail("expected at most {} steer rules", kMaxSteerRules);
  }
  rules.push_back(read_steer_rule(configuration, words));
}

void parse_verifier(Configuration& configuration, Words& words) {
  auto& verifiers = policy_settings(configuration, words).verifiers;
  verifiers.insert(words.router_id());
  if (verifiers.size() > kMaxVerifiers) {
    words.fail("expected at most {} verifiers", kMaxVerifiers);
  }
}

bool flush_policy(Configuration& configuration, Words& words) {
  PolicySettings& settings = configuration.ioam.policy;
  size_t removed = 0;
  if (words.accept("steer")) {
    removed = std::erase(settings.steer, read_steer_rule(configuration, words));
  } else if (words.accept("policy")) {
    removed = settings.policies.erase(read_value(words));
  } else if (words.accept("attribute")) {
    removed = flush_attribute(settings.setup, words);
  } else if (words.accept("verifier")) {
    removed = settings.verifiers.erase(words.router_id());
  } else if (words.accept("offer")) {
    const uint32_t index = words.integer(1, UINT16_MAX);
    removed = std::erase_if(settings.offers, [&](const auto& each) { return each.index == index; });
  } else {
    return false;
  }
  if (removed == 0) {
    words.fail("no such statement");
  }
  return true;
}

void print_policy(const PolicySettings& settings, Listing& lines) {
  const auto field = [](std::string_view name, const std::string& value) {
    return value.empty() ? "" : fmt::format(" {} {}", name, conf::as_word(value));
  };
  if (!settings.in_use()) {
    return;
  }
  lines.add(fmt::format("announce private {} lifetime {}{}", settings.private_attributes,
                        settings.lifetime / 1s, field("endorsement", settings.endorsement_file)));
  const policy::Setup& setup = settings.setup;
  for (const std::string& each :
       {field("manufacturer", setup.manufacturer), field("operator", setup.run_by),
        field("jurisdiction", setup.jurisdiction)}) {
    if (!each.empty()) {
      lines.add("attribute" + each);
    }
  }
  for (const policy::Component& each : setup.software) {
    lines.add("attribute" + field("software", each.name) + field("version", each.version) +
              field("issuer", each.issuer) + field("tag", each.tag));
  }
  if (!settings.registry_file.empty()) {
    lines.add("policy-registry " + conf::as_word(settings.registry_file));
  }
  for (const RouterId& verifier : settings.verifiers) {
    lines.add("verifier " + verifier.text());
  }
  lines.add_each(settings.policies, [](const auto& named) {
    return fmt::format("policy {} {}", as_word(named.first), as_word(named.second->text));
  });
  for (const OfferRule& offer : settings.offers) {
    lines.add(fmt::format("offer {}{} {} {}{}{}", offer.index, field("policy", offer.policy),
                          offer.id.registered ? "registered" : "id", offer.id.number,
                          field("from", offer.from), field("to", offer.to)));
  }
  for (const SteerRule& rule : settings.steer) {
    lines.add("steer" + print_selectors(rule.selector) + field("policy", rule.policy) +
              (rule.best_effort ? " best-effort" : ""));
  }
}

}  // namespace shinar::conf
