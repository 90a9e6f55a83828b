#pragma once

#include <set>

#include "policy/attestation/roster.h"
#include "trust/reference.h"
#include "trust/tpm.h"

namespace shinar::conf {

// What a verifier's `attest` statements say of one router.
struct AttestedRouter {
  std::map<std::string, std::shared_ptr<const trust::Reference>> references;  // by file
  policy::AttestationTimes times;
  std::string where;
  // Made from the above once all statements have been read, since a reference's attributes may
  // depend on the registry.
  std::shared_ptr<const policy::AttestationRule> rule;
};

// Attestation over the key service, on both of its sides.
struct AttestationSettings {
  std::set<RouterId> attested_by;
  std::string tpm;  // empty for the default
  std::string tpm_password_file;
  std::map<RouterId, AttestedRouter> routers;

  trust::TpmAccess tpm_access() const {
    return {tpm.empty() ? "device:/dev/tpmrm0" : tpm, tpm_password_file};
  }
};

}  // namespace shinar::conf
