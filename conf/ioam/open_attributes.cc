#include "conf/ioam/open_attributes.h"

#include "base/text.h"
#include "conf/ioam/policy_words.h"

namespace shinar::conf {
namespace {

policy::AttributeValue resolve_attribute(const PolicySettings& settings, const std::string& name,
                                         const DeferredStatement& statement) {
  const auto attribute = settings.attributes.find(name);
  if (!attribute) {
    throw Error(
        "{}: expected manufacturer, operator, jurisdiction, software, swid or an attribute that {} "
        "defines, found '{}'{}",
        statement.where,
        settings.registry_file.empty() ? "a policy-registry" : printable(settings.registry_file),
        printable(name), settings.attributes.suggestion(name, kAttributeKinds));
  }
  if (statement.words.size() != 1) {
    throw Error("{}: expected {}, found {}", statement.where, attribute->expectation(),
                statement.words.empty() ? "nothing" : "several words");
  }
  auto parsed = policy::AttributeValue::parse(attribute, statement.words[0]);
  if (!parsed.value) {
    throw Error("{}: {}", statement.where, parsed.reason);
  }
  return std::move(*parsed.value);
}

}  // namespace

void parse_open_attribute(PolicySettings& settings, Words& words) {
  const std::string name = read_value(words);
  DeferredStatement statement{.where = words.where()};
  while (!words.empty()) {
    statement.words.emplace_back(words.take(""));
  }
  if (settings.attributes.find(name)) {
    settings.setup.open[name] = resolve_attribute(settings, name, statement);
    settings.deferred_attributes.erase(name);
    return;
  }
  settings.deferred_attributes[name] = std::move(statement);
  if (settings.deferred_attributes.size() > policy::kMaxAttributes) {
    words.fail("expected at most {} attributes", policy::kMaxAttributes);
  }
}

void define_policy(PolicySettings& settings, const std::string& name, const std::string& formula,
                   const std::string& where) {
  try {
    settings.policies[name] = std::make_shared<policy::Policy>(formula, settings.attributes);
    settings.deferred_policies.erase(name);
  } catch (const policy::UnknownAttribute&) {
    settings.policies.erase(name);
    settings.deferred_policies[name] = {{formula}, where};
  }
}

// Earlier statements have been read by the definitions so far, which must therefore stand.
void read_attribute_definitions(PolicySettings& settings) {
  policy::Registry fresh{.attributes =
                             policy::Registry::unverified_attributes(settings.registry_text)};
  fresh.require_all_of({.attributes = settings.attributes});
  settings.attributes = std::move(fresh.attributes);
}

void settle_attributes(PolicySettings& settings) {
  for (const auto& [name, statement] : settings.deferred_attributes) {
    settings.setup.open[name] = resolve_attribute(settings, name, statement);
  }
  for (const auto& [name, statement] : settings.deferred_policies) {
    try {
      settings.policies[name] =
          std::make_shared<policy::Policy>(statement.words[0], settings.attributes);
    } catch (const Error& error) {
      throw Error("{}: in the formula, {}", statement.where, error.what());
    }
  }
  settings.deferred_attributes.clear();
  settings.deferred_policies.clear();
}

policy::AttributeDefinitions offered_attributes(const PolicySettings& settings) {
  policy::AttributeDefinitions offered;
  if (settings.attributes.empty()) {
    return offered;
  }
  const auto take = [&](const policy::Policy& formula) {
    for (const auto& [name, attribute] : formula.attributes.by_name()) {
      offered.add(attribute);
    }
  };
  std::set<policy::PolicyId> seen;
  for (const OfferRule& offer : settings.offers) {
    if (!seen.insert(offer.id).second) {
      continue;
    }
    if (offer.id.registered) {
      take(policy::Policy(settings.text_of(offer), settings.attributes));
    } else {
      take(*settings.policies.at(offer.policy));
    }
  }
  return offered;
}

}  // namespace shinar::conf
