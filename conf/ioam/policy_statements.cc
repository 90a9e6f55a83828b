#include "conf/ioam/policy_statements.h"

#include "conf/interface_name.h"
#include "conf/ioam/attestation_statements.h"
#include "conf/ioam/attribute_statement.h"
#include "conf/ioam/open_attributes.h"
#include "conf/ioam/policy_words.h"
#include "conf/ioam/steer_statement.h"
#include "trust/files.h"

namespace shinar::conf {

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
  PolicySettings& settings = policy_settings(configuration, words);
  const std::string name = read_value(words);
  const std::string text(words.take("a formula in double quotes"));
  if (!words.empty()) {
    words.fail("expected the whole formula in double quotes, and text in it in single ones");
  }
  at_statement(words, "in the formula, ",
               [&] { define_policy(settings, name, text, words.where()); });
  if (settings.policies.size() + settings.deferred_policies.size() > policy::kMaxOffers) {
    words.fail("expected at most {} policies", policy::kMaxOffers);
  }
}

void parse_policy_registry(Configuration& configuration, Words& words) {
  PolicySettings& settings = policy_settings(configuration, words);
  settings.registry_file = words.take("a file");
  settings.registry_where = words.where();
  at_statement(words, "", [&] {
    settings.registry_text =
        text_of(trust::read_lines(settings.registry_file, policy::Registry::kFileFormats).second);
  });
  at_statement(words, settings.registry_file + ": ", [&] { read_attribute_definitions(settings); });
}

bool flush_policy(Configuration& configuration, Words& words) {
  PolicySettings& settings = configuration.ioam.policy;
  size_t removed = 0;
  if (words.accept("steer")) {
    removed = flush_steer(configuration, words);
  } else if (words.accept("policy")) {
    const std::string name = read_value(words);
    removed = settings.policies.erase(name) + settings.deferred_policies.erase(name);
  } else if (words.accept("attribute")) {
    removed = flush_attribute(settings, words);
  } else if (words.accept("offer")) {
    const uint32_t index = words.integer(1, UINT16_MAX);
    removed = std::erase_if(settings.offers, [&](const auto& each) { return each.index == index; });
  } else if (const auto count = flush_attestation(settings, configuration.ioam.aliases, words)) {
    removed = *count;
  } else {
    return false;
  }
  if (removed == 0) {
    words.fail("no such statement");
  }
  return true;
}

void print_policy(const PolicySettings& settings, Listing& lines) {
  if (!settings.in_use()) {
    return;
  }
  lines.add(fmt::format("announce private {} lifetime {}{}", settings.private_attributes,
                        settings.lifetime / 1s,
                        print_field("endorsement", settings.endorsement_file)));
  print_attributes(settings, lines);
  if (!settings.registry_file.empty()) {
    lines.add("policy-registry " + conf::as_word(settings.registry_file));
  }
  print_attestation(settings, lines);
  lines.add_each(settings.policies, [](const auto& named) {
    return fmt::format("policy {} {}", as_word(named.first), as_word(named.second->text));
  });
  for (const OfferRule& offer : settings.offers) {
    lines.add(fmt::format("offer {}{} {} {}{}{}", offer.index, print_field("policy", offer.policy),
                          offer.id.registered ? "registered" : "id", offer.id.number,
                          print_field("from", offer.from), print_field("to", offer.to)));
  }
  print_steer(settings, lines);
}

}  // namespace shinar::conf
