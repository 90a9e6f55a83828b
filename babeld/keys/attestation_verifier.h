#pragma once

#include "babeld/keys/attestation_status.h"
#include "babeld/keys/key_parts.h"
#include "policy/attestation/roster.h"

namespace shinar {

// Challenges the routers that `attest` names over their key services, when the roster says so, and
// tells each of them the result. Their evidence is appraised on a worker.
class AttestationVerifier {
 public:
  AttestationVerifier(KeyParts& keys, const conf::PolicySettings& settings);

  // After the settings have changed.
  void configure();
  // Babel has that digest of a router's statement. A new one is a reason to check it at once.
  void note_digest(const RouterId& router, const Address& digest);
  Time advance(Time now);

  const policy::Roster& roster() const { return roster_; }
  std::vector<AttestationStatus> statuses() const;

 private:
  struct Check {
    enum class Stage : uint8_t { challenged, appraising, told };

    policy::Challenge challenge;
    Time deadline;
    Stage stage = Stage::challenged;
    std::unique_ptr<TlsSession> session;
  };

  void start(const RouterId& router, Time now);
  void hear(TlsSession& session, trust::MessageType type, ByteView body);
  void start_appraisal(const std::shared_ptr<Check>& check, ByteView evidence);
  void tell_result(Check& check, policy::Appraisal appraisal);
  void end_check(const RouterId& router, const std::string& error, Time now);
  void log_change(const RouterId& router, const policy::Appraisal& before);

  KeyParts& keys_;
  const conf::PolicySettings& settings_;
  policy::Roster roster_;
  std::shared_ptr<const policy::Registry> registry_;  // a copy for the worker
  std::map<RouterId, std::shared_ptr<Check>> checks_;
  std::map<RouterId, Address> digests_;
  Worker worker_;
};

}  // namespace shinar
