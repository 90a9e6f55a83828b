#include "policy/attestation/relying_party.h"

#include <fmt/format.h>

#include "policy/attestation/claims.h"

namespace shinar::policy {

Credentials Credentials::of(const Statement& statement, const trust::Certificate& authority) {
  Credentials credentials{statement.router};
  std::vector<std::string> texts;
  if (const auto more = statement.extensions.find(Extension::endorsement);
      more != statement.extensions.end()) {
    auto decoded = decode_endorsements(more->second);
    texts = std::move(decoded.value).value_or(texts);
    credentials.refusal = decoded.reason;
  }
  if (!statement.endorsement.empty()) {
    texts.insert(texts.begin(), statement.endorsement);
  }
  for (const std::string& text : texts) {
    const auto opened = Endorsement::open(text, authority, statement.router);
    if (opened.value) {
      credentials.endorsements.push_back(*opened.value);
    } else {
      credentials.refusal = opened.reason;
    }
  }
  if (!credentials.endorsements.empty()) {
    credentials.claims = claims_digest(statement);
  }
  return credentials;
}

void RelyingParty::take_standings(const RouterId& verifier, Standings standings) {
  for (auto& [router, fresh] : standings) {
    if (const Standing* known = standing(verifier, router);
        known != nullptr && fresh.finding == Finding::pending) {
      fresh = *known;
    }
  }
  if (standings.empty()) {
    standings_.erase(verifier);
  } else {
    standings_[verifier] = std::move(standings);
  }
}

void RelyingParty::take_standings(const Statement& statement) {
  const auto found = statement.extensions.find(Extension::standings);
  const auto standings =
      found != statement.extensions.end() ? decode_standings(found->second) : std::nullopt;
  take_standings(statement.router, standings.value_or(Standings()));
}

const Standing* RelyingParty::standing(const RouterId& verifier, const RouterId& router) const {
  const auto list = standings_.find(verifier);
  if (list == standings_.end()) {
    return nullptr;
  }
  const auto found = list->second.find(router);
  return found != list->second.end() ? &found->second : nullptr;
}

std::optional<std::string_view> RelyingParty::objection(const Endorsement& endorsement,
                                                        const ClaimsDigest& claims,
                                                        Duration now) const {
  const auto verifier = verifiers_.find(endorsement.verifier);
  if (verifier == verifiers_.end()) {
    return "no 'verifier' statement names its signer, or that is revoked";
  }
  if (const auto stale = endorsement.why_stale(now)) {
    return stale;
  }
  if (!endorsement.claims && verifier->second.require_bound) {
    return "it is unbound, and its verifier has 'require-bound true'";
  }
  if (endorsement.claims && endorsement.claims != claims) {
    return "it is for other attributes or offers";
  }
  const Standing* said = standing(endorsement.verifier, endorsement.router);
  if (said != nullptr && said->finding != Finding::pending) {
    if (said->withdrawn()) {
      return "it is withdrawn";
    }
    if (said->claims != claims) {
      return "its verifier has last endorsed other attributes or offers";
    }
    return std::nullopt;
  }
  // We could have missed a withdrawal. The signer of an unbound one may run no daemon at all.
  if (endorsement.claims) {
    return "its verifier has not been heard to confirm it";
  }
  return std::nullopt;
}

EndorsementKind RelyingParty::assess(const Credentials& credentials, Duration now) const {
  EndorsementKind best = EndorsementKind::none;
  for (const Endorsement& each : credentials.endorsements) {
    if (!objection(each, credentials.claims, now)) {
      best = std::max(best, each.claims ? EndorsementKind::bound : EndorsementKind::unbound);
    }
  }
  return best;
}

std::string RelyingParty::explain(const Credentials& credentials, Duration now) const {
  for (const auto& [verifier, options] : verifiers_) {
    if (const Standing* said = standing(verifier, credentials.router);
        said != nullptr && said->withdrawn()) {
      return fmt::format("verifier {} has withdrawn its endorsement: {}", verifier.text(),
                         meaning(said->finding));
    }
  }
  std::string reason;
  for (const Endorsement& each : credentials.endorsements) {
    const auto why = objection(each, credentials.claims, now);
    if (why && (reason.empty() || trusts(each.verifier))) {
      reason = fmt::format("the endorsement by {} is refused: {}", each.verifier.text(), *why);
    }
  }
  if (reason.empty() && !credentials.refusal.empty()) {
    return "its endorsement is refused: " + credentials.refusal;
  }
  return reason;
}

}  // namespace shinar::policy
