#include "conf/ioam/attestation_statements.h"
#include "conf/ioam/attribute_statement.h"
#include "conf/ioam/identity_statements.h"
#include "conf/ioam/key_share_statement.h"
#include "conf/ioam/mesh_statements.h"
#include "conf/ioam/policy_statements.h"
#include "conf/ioam/protection_statements.h"
#include "conf/ioam/steer_statement.h"
#include "conf/ioam/trace_statements.h"
#include "conf/ioam_section.h"

namespace shinar::conf::ioam_section {

std::span<const Statement> statements() {
  static constexpr std::array kAll{
      Statement{"identity", parse_identity},
      Statement{"revoke", parse_revoke},
      Statement{"coordinates", parse_coordinates},
      Statement{"mesh-report", parse_mesh_report},
      Statement{"protect", parse_protect},
      Statement{"require-protection", parse_require_protection},
      Statement{"protection-key", parse_protection_key},
      Statement{"share-ah-key", parse_share_ah_key},
      Statement{"attribute", parse_attribute},
      Statement{"announce", parse_announce},
      Statement{"offer", parse_offer},
      Statement{"policy", parse_policy},
      Statement{"policy-registry", parse_policy_registry},
      Statement{"steer", parse_steer},
      Statement{"verifier", parse_verifier},
      Statement{"attest", parse_attest},
      Statement{"attested-by", parse_attested_by},
      Statement{"tpm", parse_tpm},
      Statement{"ioam-export", parse_ioam_export},
      Statement{"ioam-domain", parse_ioam_domain},
      Statement{"ioam-key", parse_ioam_key},
      Statement{"ioam-node", parse_ioam_node},
      Statement{"ioam-snapshot", parse_ioam_snapshot},
      Statement{"ioam-trace", parse_ioam_trace},
  };
  return kAll;
}

bool flush(Configuration& configuration, Words& words) {
  if (flush_protection(configuration, words) || flush_key_share(configuration, words) ||
      flush_policy(configuration, words) || flush_mesh(configuration, words)) {
    return true;
  }
  if (words.peek().starts_with("ioam")) {
    flush_ioam(configuration, words);
    return true;
  }
  return flush_identity(configuration, words);
}

void validate(const Configuration& configuration) {
  validate_identity(configuration);
  validate_ioam(configuration);
  validate_protection(configuration.ioam);
  validate_key_shares(configuration.ioam);
}

bool inherit_one_key(IoamSettings& settings, const IoamSettings& running) {
  return settings.keys.inherit_one(running.keys) ||
         settings.pair_keys.inherit_one(running.pair_keys);
}

bool discard_some(IoamSettings& settings) {
  return settings.keys.discard_some() || settings.pair_keys.discard_some();
}

void inherit(Configuration& configuration, const Configuration& running) {
  inherit_identity(configuration, running);
  settle_policy(configuration.ioam, running.ioam.policy);
}

void check_without_secrets(Configuration& configuration) {
  settle_policy(configuration.ioam, {});
}

void warn_of_missing_key(Configuration& configuration) {
  const IoamSettings& settings = configuration.ioam;
  const auto signing = std::ranges::find_if(settings.rules, [](const TraceRule& rule) {
    return rule.selector.action.allows() && rule.plan.method != trust::Method::none;
  });
  if (signing != settings.rules.end() && !settings.identity && settings.keys.empty()) {
    configuration.warnings.push_back(
        signing->selector.provenance.text +
        ": with no identity or ioam-key, this rule cannot sign, and a reload refuses it");
  }
}

std::vector<std::string> ended(const IoamSettings& running, const IoamSettings& wanted) {
  const auto in_force = [](const IoamSettings& settings) {
    std::set<std::string> lines;
    for (const ProtectRule& rule : settings.protect) {
      if (rule.auth != ioam::AuthProtocol::none) {
        lines.insert("ended protect" + print_selectors(rule.selector));
      }
    }
    for (const PacketSelector& rule : settings.required) {
      lines.insert("ended require-protection" + settings.aliases.in_text(print_selectors(rule)));
    }
    for (const SteerRule& rule : settings.policy.steer) {
      lines.insert("ended steer" + print_selectors(rule.selector));
    }
    return lines;
  };
  std::vector<std::string> lines;
  std::ranges::set_difference(in_force(running), in_force(wanted), std::back_inserter(lines));
  return lines;
}

void print(const IoamSettings& settings, Listing& lines) {
  if (!settings.aliases.empty()) {
    lines.edit_with(std::bind_front(&RouterAliases::in_text, &settings.aliases));
  }
  print_ioam(settings, lines);
  print_identity(settings, lines);
  print_mesh(settings.mesh, lines);
  print_protection(settings, lines);
  print_key_shares(settings, lines);
  print_policy(settings.policy, lines);
}

}  // namespace shinar::conf::ioam_section
