#pragma once

#include "base/json.h"
#include "base/router_names.h"
#include "policy/attestation/standings.h"

namespace shinar {

// How one router stands with one verifier, as either of them reports it.
struct AttestationStatus {
  RouterId router;
  RouterId verifier;
  policy::Finding finding = policy::Finding::pending;
  std::string reason;     // for a withdrawal
  std::string error;      // of the last check, if that has not come to an end
  std::string reference;  // only the verifier knows it
  std::optional<Time> checked;
  std::optional<policy::Endorsement> endorsement;

  JsonObject json(const RouterNames& names, const Moment& now) const;
};

}  // namespace shinar
