#pragma once

#include "babeld/keys/attestation_status.h"
#include "babeld/keys/key_parts.h"
#include "policy/attestation/claims.h"
#include "policy/attestation/messages.h"

namespace shinar {

// Answers the challenges of the verifiers that `attested-by` names with quotes from our TPM, and
// keeps the endorsements that they give. Only the worker talks to the TPM.
class Attester {
 public:
  Attester(KeyParts& keys, const conf::AttestationSettings& settings);
  ~Attester();
  Attester(const Attester&) = delete;
  Attester& operator=(const Attester&) = delete;

  // After the settings have changed.
  void configure();
  // Announcer::claims().
  void set_claims(const std::shared_ptr<const policy::Statement>& claims);
  // Those that hold for the present claims.
  std::vector<std::string> endorsements(Duration since_1970) const;
  std::vector<AttestationStatus> statuses() const;

 private:
  // What we have to do with one verifier.
  struct Dealings {
    AttestationStatus status;
    std::string endorsement;  // the status's, as text
    RateLimit quotes;
  };

  void hear(const std::shared_ptr<TlsSession>& session, trust::MessageType type, ByteView body);
  // Each of these two returns why it refuses, if it does.
  std::optional<std::string> take_challenge(const std::shared_ptr<TlsSession>& session,
                                            Dealings& with, ByteView body);
  std::optional<std::string> take_result(const TlsSession& session, Dealings& with, ByteView body);
  void send_evidence(const RouterId& verifier, const std::weak_ptr<TlsSession>& session,
                     const Result<Bytes>& evidence);
  void note_error(const RouterId& verifier, const std::string& error);

  KeyParts& keys_;
  const conf::AttestationSettings& settings_;
  std::map<RouterId, Dealings> verifiers_;
  std::set<RouterId> quoting_for_;
  std::shared_ptr<const policy::Statement> claims_;
  std::shared_ptr<const policy::SignedClaims> signed_claims_;  // null while we name no verifier
  Worker worker_;
};

}  // namespace shinar
