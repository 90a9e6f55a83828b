#include "babeld/keys/attester.h"

#include "base/clock.h"
#include "policy/attestation/limits.h"
#include "trust/tpm.h"

namespace shinar {
namespace {

// It blocks.
Result<Bytes> gather_evidence(const trust::TpmAccess& access, const policy::Challenge& challenge,
                              const RouterId& verifier, const RouterId& self, const Bytes& claims) {
  try {
    trust::Tpm tpm(access);
    const policy::Evidence evidence{
        tpm.quote(challenge.quoted_data(verifier, self, claims), challenge.pcrs),
        tpm.read_pcrs(challenge.pcrs), claims};
    return {evidence.encode()};
  } catch (const Error& error) {
    return Result<Bytes>::failure(error.what());
  }
}

void refuse_verifier(TlsSession& session, std::string_view reason) {
  session.send(trust::MessageType::refusal, bytes_of(reason.substr(0, policy::kMaxReasonLength)));
}

}  // namespace

Attester::Attester(KeyParts& keys, const conf::AttestationSettings& settings)
    : keys_(keys), settings_(settings), worker_(keys.loop, keys.log) {
  keys_.attester = std::bind_front(&Attester::hear, this);
}

Attester::~Attester() {
  keys_.attester = nullptr;
}

void Attester::configure() {
  std::erase_if(verifiers_,
                [this](const auto& each) { return !settings_.attested_by.contains(each.first); });
  for (const RouterId& verifier : settings_.attested_by) {
    verifiers_.try_emplace(verifier, Dealings{{keys_.settings.identity->router, verifier}});
  }
}

void Attester::set_claims(const std::shared_ptr<const policy::Statement>& claims) {
  if (verifiers_.empty()) {
    claims_.reset();
    signed_claims_.reset();
  } else if (claims && std::exchange(claims_, claims) != claims) {
    signed_claims_ = std::make_shared<const policy::SignedClaims>(
        policy::SignedClaims::of(*claims, keys_.settings.identity->key));
  }
}

std::vector<std::string> Attester::endorsements(Duration since_1970) const {
  std::vector<std::string> texts;
  for (const auto& [verifier, with] : verifiers_) {
    const auto& held = with.status.endorsement;
    if (held && signed_claims_ && held->claims == signed_claims_->digest &&
        !held->why_stale(since_1970)) {
      texts.push_back(with.endorsement);
    }
  }
  return texts;
}

std::vector<AttestationStatus> Attester::statuses() const {
  std::vector<AttestationStatus> all;
  for (const auto& [verifier, with] : verifiers_) {
    AttestationStatus& status = all.emplace_back(with.status);
    if (status.endorsement && signed_claims_ &&
        status.endorsement->claims != signed_claims_->digest) {
      status.finding = policy::Finding::pending;
      status.reason = "its attributes or offers have changed since it was checked";
      status.endorsement.reset();
    }
  }
  return all;
}

void Attester::note_error(const RouterId& verifier, const std::string& error) {
  const auto known = verifiers_.find(verifier);
  if (known != verifiers_.end() && std::exchange(known->second.status.error, error) != error &&
      !error.empty()) {
    keys_.log.write(Level::warning, "attestation", "with verifier {}: {}", verifier.text(), error);
  }
}

void Attester::hear(const std::shared_ptr<TlsSession>& session, trust::MessageType type,
                    ByteView body) {
  const auto known = verifiers_.find(session->peer);
  if (known == verifiers_.end()) {
    return refuse_verifier(*session, "no 'attested-by' statement there names this verifier");
  }
  const auto refusal = type == trust::MessageType::challenge
                           ? take_challenge(session, known->second, body)
                           : take_result(*session, known->second, body);
  if (refusal) {
    note_error(session->peer, *refusal);
    refuse_verifier(*session, *refusal);
  } else if (type == trust::MessageType::challenge) {
    // A TPM may take longer than a session waits for its first message.
    session->send(trust::MessageType::challenge_taken);
  } else {
    note_error(session->peer, "");
    session->send(trust::MessageType::result_taken);
  }
}

std::optional<std::string> Attester::take_challenge(const std::shared_ptr<TlsSession>& session,
                                                    Dealings& with, ByteView body) {
  const RouterId verifier = session->peer;
  const auto challenge = policy::Challenge::decode(body);
  if (!challenge) {
    return "the challenge is malformed, or of an unknown version";
  }
  if (!signed_claims_) {
    return "the offers are still being chosen";
  }
  if (quoting_for_.contains(verifier)) {
    return "the TPM has not yet answered the last challenge";
  }
  if (!with.quotes.take(policy::kMaxQuotesPerVerifier, monotonic_now())) {
    return "the challenges come too often";
  }
  // `this` is used only in the sequel, which does not outlive the worker.
  const auto job = [this, verifier, challenge = *challenge, self = with.status.router,
                    access = settings_.tpm_access(), claims = signed_claims_,
                    weak = std::weak_ptr(session)]() -> Worker::Sequel {
    return [this, verifier, weak,
            evidence = gather_evidence(access, challenge, verifier, self, claims->statement)] {
      send_evidence(verifier, weak, evidence);
    };
  };
  if (!worker_.add(job)) {
    return "too many challenges wait for the TPM";
  }
  quoting_for_.insert(verifier);
  return std::nullopt;
}

void Attester::send_evidence(const RouterId& verifier, const std::weak_ptr<TlsSession>& session,
                             const Result<Bytes>& evidence) {
  quoting_for_.erase(verifier);
  const auto still = session.lock();
  if (!evidence.value) {
    note_error(verifier, evidence.reason);
  }
  if (still && evidence.value) {
    still->send(trust::MessageType::evidence, *evidence.value);
  } else if (still) {
    refuse_verifier(*still, evidence.reason);
  }
}

std::optional<std::string> Attester::take_result(const TlsSession& session, Dealings& with,
                                                 ByteView body) {
  const auto result = policy::AttestationResult::decode(body);
  if (!result) {
    return "the result is malformed, or of an unknown version";
  }
  AttestationStatus& status = with.status;
  const Moment now = present_moment();
  if (result->finding == policy::Finding::endorsed) {
    std::string text = policy::Endorsement::as_text(result->endorsement, session.certificate());
    const auto opened =
        policy::Endorsement::open(text, keys_.settings.identity->authority, status.router);
    if (!opened.value) {
      return "the endorsement is refused: " + opened.reason;
    }
    if (const auto stale = opened.value->why_stale(now.since_1970)) {
      return fmt::format("the endorsement is refused: {}", *stale);
    }
    status.endorsement = opened.value;
    with.endorsement = std::move(text);
  } else {
    status.endorsement.reset();
    if (status.reason != result->reason) {
      keys_.log.write(Level::warning, "attestation", "verifier {} does not endorse this router: {}",
                      session.peer.text(), result->reason);
    }
  }
  status.finding = result->finding;
  status.reason = result->reason;
  status.checked = now.steady;
  return std::nullopt;
}

}  // namespace shinar
