#include "policy/attestation/appraisal.h"

#include <fmt/ranges.h>

#include <set>

#include "base/error.h"
#include "base/text.h"
#include "policy/attestation/claims.h"
#include "policy/attestation/limits.h"
#include "policy/language/evaluation.h"

namespace shinar::policy {
namespace {

// Each attribute in words, with all that a policy can ask about it.
std::set<std::string> attributes_in(const Setup& setup) {
  // The lengths keep a value with a quote in it from passing for two values.
  const auto quoted = [](const std::string& value) {
    return value.find('\'') == std::string::npos ? fmt::format("'{}'", value)
                                                 : fmt::format("{}:'{}'", value.size(), value);
  };
  std::set<std::string> all;
  const auto add = [&](std::string_view kind, const std::string& value) {
    if (!value.empty()) {
      all.insert(fmt::format("{} {}", kind, quoted(value)));
    }
  };
  add("manufacturer", setup.manufacturer);
  add("operator", setup.run_by);
  add("jurisdiction", setup.jurisdiction);
  for (const Component& each : setup.software) {
    all.insert(fmt::format("software {} version {} (issuer {}, tag {})", quoted(each.name),
                           quoted(each.version), quoted(each.issuer), quoted(each.tag)));
  }
  for (const auto& [name, value] : setup.open) {
    all.insert(fmt::format("{} {}", name, quoted(value.text)));
  }
  return all;
}

// Leaving something out is a fault too, since a policy can ask about all of a router's software.
std::optional<std::string> fault_in_attributes(const Setup& claimed, const Setup& approved) {
  if (claimed.empty()) {
    return std::nullopt;
  }
  const std::set<std::string> said = attributes_in(claimed);
  const std::set<std::string> known = attributes_in(approved);
  for (const std::string& each : said) {
    if (!known.contains(each)) {
      return fmt::format("it claims {}, which the reference lacks", each);
    }
  }
  for (const std::string& each : known) {
    if (!said.contains(each)) {
      return fmt::format("it leaves out the reference's {}", each);
    }
  }
  return std::nullopt;
}

std::optional<std::string> fault_in_offers(const Statement& claims, const Setup& approved,
                                           const Registry& registry) {
  size_t steps = 0;
  std::set<PolicyId> judged;
  for (const auto& [index, id] : claims.meanings) {
    if (!judged.insert(id).second) {
      continue;
    }
    const auto& texts = id.registered ? registry.policies : claims.definitions;
    const auto text = texts.find(id.number);
    if (text == texts.end()) {
      return fmt::format("its offer {} is of policy {}, which is unknown here", index, id.number);
    }
    try {
      const Evaluation evaluation =
          evaluate(Policy(text->second, registry.attributes), approved, true);
      if (evaluation.truth != Truth::yes) {
        return fmt::format("the reference does not show {}, as its offer {} needs",
                           evaluation.clause, index);
      }
      steps += evaluation.steps;
    } catch (const Error& error) {
      return fmt::format("its offer {} is no formula: {}", index, error.what());
    }
    if (steps > kMaxAppraisalSteps) {
      return fmt::format("its offers take more than {} steps to evaluate", kMaxAppraisalSteps);
    }
  }
  return std::nullopt;
}

// The values beside the quote are the router's own word, unless they hash to what the TPM signed.
std::string changed_pcrs(const Evidence& evidence, const trust::MeasuredState& measured,
                         const ApprovedState& approved) {
  std::vector<unsigned> changed;
  if (trust::MeasuredState::of(evidence.pcrs) == measured) {
    for (const auto& [number, value] : evidence.pcrs) {
      if (const auto known = approved.pcrs.find(number);
          known == approved.pcrs.end() || known->second != value) {
        changed.push_back(number);
      }
    }
  }
  if (changed.empty()) {
    return fmt::format("its PCRs are not those of {}", approved.file);
  }
  return fmt::format("it differs from {} in PCR {}", approved.file, fmt::join(changed, ", "));
}

Appraisal appraise_claims(const Exchange& exchange, ByteView signed_claims,
                          const ApprovedState& approved, const Registry& registry) {
  const auto refusal = [&](std::string_view reason) {
    return Appraisal{{Finding::wrong_claims}, printable(reason), approved.file};
  };
  const Result<Statement> claims = Statement::open(signed_claims, exchange.key);
  if (!claims.value) {
    return refusal("the statement of its claims is refused: " + claims.reason);
  }
  for (const auto& [name, attribute] : claims.value->attribute_definitions.by_name()) {
    if (!registry.attributes.contains(*attribute)) {
      return refusal(
          fmt::format("the verifier's registry does not define '{}'", attribute->definition()));
    }
  }
  if (const auto fault = fault_in_attributes(claims.value->setup, approved.setup)) {
    return refusal(*fault);
  }
  if (const auto fault = fault_in_offers(*claims.value, approved.setup, registry)) {
    return refusal(*fault);
  }
  return {{Finding::endorsed, claims_digest(*claims.value)}, "", approved.file};
}

}  // namespace

Appraisal appraise(const Exchange& exchange, std::span<const ApprovedState> approved,
                   const Registry& registry) {
  const auto evidence = Evidence::decode(exchange.evidence);
  if (!evidence) {
    return {{Finding::bad_quote}, "its evidence is malformed"};
  }
  const Sha256::Digest nonce =
      exchange.challenge.quoted_data(exchange.verifier, exchange.router, evidence->claims);
  // Of several failures, the one that has got furthest says most.
  Appraisal best;
  for (const ApprovedState& state : approved) {
    const auto measured = evidence->quote.verify(state.key, nonce);
    Appraisal appraisal;
    if (!measured.value) {
      appraisal = {{Finding::bad_quote}, measured.reason};
    } else if (measured.value != trust::MeasuredState::of(state.pcrs)) {
      appraisal = {{Finding::wrong_state}, changed_pcrs(*evidence, *measured.value, state)};
    } else if (trust::is_unmeasured(state.pcrs)) {
      appraisal = {{Finding::wrong_state},
                   fmt::format("nothing has been measured into the PCRs of {}", state.file)};
    } else {
      appraisal = appraise_claims(exchange, evidence->claims, state, registry);
    }
    if (appraisal.standing.finding == Finding::endorsed) {
      return appraisal;
    }
    if (appraisal.standing.finding >= best.standing.finding) {
      best = std::move(appraisal);
    }
  }
  return best;
}

}  // namespace shinar::policy
