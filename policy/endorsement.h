#pragma once

#include "policy/signed.h"
#include "trust/identity.h"

namespace shinar::policy {

// A verifier's word that a router's TPM showed the reference values (FABRID 4.6).
struct Endorsement {
  static constexpr std::string_view kFileFormat = "shinar-endorsement 1";

  RouterId router;
  Validity validity;
  RouterId verifier;

  // As text, with the verifier's certificate in it.
  std::string sign(const trust::Identity& identity) const;
  // Nothing unless a member of that authority's domain has signed it.
  static std::optional<Endorsement> open(std::string_view text,
                                         const trust::Certificate& authority);
};

}  // namespace shinar::policy
