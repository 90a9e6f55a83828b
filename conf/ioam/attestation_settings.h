#pragma once

#include <set>

#include "policy/attestation/roster.h"
#include "trust/reference.h"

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
  std::map<RouterId, AttestedRouter> routers;

  std::string tcti() const { return tpm.empty() ? "device:/dev/tpmrm0" : tpm; }
};

}  // namespace shinar::conf
