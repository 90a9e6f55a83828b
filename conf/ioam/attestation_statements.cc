#include "conf/ioam/attestation_statements.h"

#include "base/text.h"
#include "conf/ioam/attribute_statement.h"
#include "conf/ioam/open_attributes.h"
#include "conf/ioam/policy_words.h"
#include "conf/limits.h"
#include "policy/attestation/limits.h"
#include "trust/tpm.h"

namespace shinar::conf {
namespace {

void require_tpm_support(const Words& words) {
  if (!trust::built_with_tpm()) {
    words.fail("this build cannot use a TPM; it was made without SHINAR_TPM");
  }
}

// tpm2-tss would also run a command, load a library or write to any file, and whoever can write to
// the local socket can give this statement.
bool is_local_tpm(std::string_view tcti) {
  for (const std::string_view device : {"device:/dev/tpmrm", "device:/dev/tpm"}) {
    if (tcti.starts_with(device)) {
      return parse_unsigned(tcti.substr(device.size())).has_value();
    }
  }
  return tcti.starts_with("swtpm:path=/") && tcti.find(',') == std::string_view::npos;
}

size_t forget_reference(AttestationSettings& settings, const std::string& file) {
  const auto owner = std::ranges::find_if(
      settings.routers, [&](const auto& each) { return each.second.references.contains(file); });
  if (owner == settings.routers.end()) {
    return 0;
  }
  owner->second.references.erase(file);
  owner->second.rule.reset();
  if (owner->second.references.empty()) {
    settings.routers.erase(owner);
  }
  return 1;
}

void read_attestation_times(Words& words, policy::AttestationTimes& times) {
  constexpr std::array<std::string_view, 3> kFields{"interval", "lifetime", "grace"};
  const std::array values{&times.interval, &times.lifetime, &times.grace};
  while (!words.empty()) {
    Duration& value = *values[words.keyword(kFields)];
    value = 1s * words.integer(1, 7 * 86400);
  }
  // An endorsement is renewed at the first check after a third of its lifetime.
  if (times.lifetime < 3 * times.interval) {
    words.fail("expected a lifetime of at least three intervals, found {} s and {} s",
               times.lifetime / 1s, times.interval / 1s);
  }
}

policy::Setup setup_of(const trust::Reference& reference, const std::string& file,
                       const PolicySettings& settings) {
  Configuration scratch;
  PolicySettings& described = scratch.ioam.policy;
  described.attributes = settings.attributes;
  described.registry_file = settings.registry_file;
  for (const auto& [line, statement] : reference.attributes) {
    Words words(statement, fmt::format("{}:{}", file, line));
    words.take("attribute");
    parse_attribute(scratch, words);
    words.finish();
  }
  settle_attributes(described);
  return std::move(described.setup);
}

}  // namespace

void parse_verifier(Configuration& configuration, Words& words) {
  constexpr std::array<std::string_view, 1> kFields{"require-bound"};
  policy::Verifiers& verifiers = policy_settings(configuration, words).verifiers;
  policy::VerifierOptions& options = verifiers[configuration.ioam.aliases.read(words)];
  while (!words.empty()) {
    words.keyword(kFields);
    options.require_bound = words.boolean().value_or(false);
  }
  if (verifiers.size() > kMaxVerifiers) {
    words.fail("expected at most {} verifiers", kMaxVerifiers);
  }
}

void parse_attested_by(Configuration& configuration, Words& words) {
  require_tpm_support(words);
  auto& verifiers = policy_settings(configuration, words).attestation.attested_by;
  verifiers.insert(configuration.ioam.aliases.read(words));
  if (verifiers.size() > policy::kMaxVerifiersOfRouter) {
    words.fail("expected at most {} verifiers of this router", policy::kMaxVerifiersOfRouter);
  }
}

void parse_tpm(Configuration& configuration, Words& words) {
  require_tpm_support(words);
  if (!is_local_tpm(words.peek())) {
    words.expected("device:/dev/tpmrmN, device:/dev/tpmN or swtpm:path=/SOCKET");
  }
  AttestationSettings& settings = policy_settings(configuration, words).attestation;
  settings.tpm = read_value(words);
  settings.tpm_password_file = words.accept("password") ? read_value(words) : "";
}

void parse_attest(Configuration& configuration, Words& words) {
  AttestationSettings& settings = policy_settings(configuration, words).attestation;
  const std::string file(words.take("a reference's file"));
  std::shared_ptr<const trust::Reference> reference;
  at_statement(words, "", [&] {
    reference = std::make_shared<const trust::Reference>(trust::Reference::load(file));
  });
  if (trust::is_unmeasured(reference->pcrs)) {
    configuration.warnings.push_back(
        fmt::format("{}: nothing has been measured into the PCRs of {}, so it endorses no router",
                    words.where(), file));
  }
  const auto known = settings.routers.find(reference->router);
  policy::AttestationTimes times =
      known != settings.routers.end() ? known->second.times : policy::AttestationTimes();
  read_attestation_times(words, times);
  forget_reference(settings, file);
  AttestedRouter& router = settings.routers[reference->router];
  for (const auto& [other_file, other] : router.references) {
    if (trust::selection_of(other->pcrs) != trust::selection_of(reference->pcrs)) {
      words.fail("{}: expected the same PCRs as in {}, which is of the same router", file,
                 other_file);
    }
  }
  router.references[file] = reference;
  router.times = times;
  router.where = words.where();
  router.rule.reset();
  if (router.references.size() > policy::kMaxReferencesPerRouter) {
    words.fail("expected at most {} references of one router", policy::kMaxReferencesPerRouter);
  }
  if (settings.routers.size() > policy::kMaxAttestedRouters) {
    words.fail("expected at most {} attested routers", policy::kMaxAttestedRouters);
  }
}

void settle_attestation(PolicySettings& settings) {
  for (auto& [id, router] : settings.attestation.routers) {
    if (router.rule) {
      continue;
    }
    policy::AttestationRule rule{.times = router.times};
    for (const auto& [file, reference] : router.references) {
      rule.approved.push_back(
          {file, reference->key, reference->pcrs, setup_of(*reference, file, settings)});
    }
    router.rule = std::make_shared<const policy::AttestationRule>(std::move(rule));
  }
}

void refuse_attesting_oneself(const PolicySettings& settings, const RouterId& self) {
  const auto& routers = settings.attestation.routers;
  if (const auto own = routers.find(self); own != routers.end()) {
    throw Error("{}: the reference is of this router, which cannot attest itself",
                own->second.where);
  }
}

void reserve_room_for_attestation(const PolicySettings& settings, policy::Statement& statement) {
  constexpr size_t kRoomForEndorsement = 2048;  // twice what our certificates make of it
  const AttestationSettings& attestation = settings.attestation;
  if (!attestation.attested_by.empty()) {
    statement.extensions[policy::Extension::endorsement].resize(attestation.attested_by.size() *
                                                                kRoomForEndorsement);
  }
  policy::Standings standings;
  for (const auto& [id, router] : attestation.routers) {
    standings[id] = {};
  }
  if (!standings.empty()) {
    statement.extensions[policy::Extension::standings] = policy::encode_standings(standings);
  }
}

std::optional<size_t> flush_attestation(PolicySettings& settings, RouterAliases& aliases,
                                        Words& words) {
  if (words.accept("verifier")) {
    return settings.verifiers.erase(aliases.read(words));
  }
  if (words.accept("attested-by")) {
    return settings.attestation.attested_by.erase(aliases.read(words));
  }
  if (words.accept("tpm")) {
    settings.attestation.tpm_password_file.clear();
    return std::exchange(settings.attestation.tpm, "").empty() ? 0 : 1;
  }
  if (words.accept("attest")) {
    return forget_reference(settings.attestation, std::string(words.take("a reference's file")));
  }
  return std::nullopt;
}

void print_attestation(const PolicySettings& settings, Listing& lines) {
  for (const auto& [verifier, options] : settings.verifiers) {
    lines.add("verifier " + verifier.text() + (options.require_bound ? " require-bound true" : ""));
  }
  const AttestationSettings& attestation = settings.attestation;
  if (!attestation.tpm.empty()) {
    lines.add("tpm " + as_word(attestation.tpm) +
              print_field("password", attestation.tpm_password_file));
  }
  for (const RouterId& verifier : attestation.attested_by) {
    lines.add("attested-by " + verifier.text());
  }
  for (const auto& [id, router] : attestation.routers) {
    lines.add_each(router.references, [times = router.times](const auto& each) {
      return fmt::format("attest {} interval {} lifetime {} grace {}", as_word(each.first),
                         times.interval / 1s, times.lifetime / 1s, times.grace / 1s);
    });
  }
}

}  // namespace shinar::conf
