#pragma once

#include "policy/attestation/standings.h"
#include "trust/quote.h"

// What a verifier and a router say to each other over the router's key service: a challenge, the
// evidence, and the result. The formats are in docs/reference/policy-formats.md.
namespace shinar::policy {

struct Challenge {
  std::array<uint8_t, 32> nonce{};
  trust::PcrSelection pcrs = 0;

  // What the TPM signs. It is of use to no other verifier, for no other router, and with no other
  // claims.
  Sha256::Digest quoted_data(const RouterId& verifier, const RouterId& router,
                             ByteView claims) const;
  Bytes encode() const;
  static std::optional<Challenge> decode(ByteView bytes);
};

struct Evidence {
  trust::Quote quote;
  trust::Pcrs pcrs;  // only so that the verifier can say which have changed
  Bytes claims;      // SignedClaims::statement

  Bytes encode() const;
  static std::optional<Evidence> decode(ByteView bytes);
};

struct AttestationResult {
  Finding finding = Finding::pending;
  std::string reason;  // unless it is endorsed
  Bytes endorsement;   // Endorsement::signed_bytes()

  Bytes encode() const;
  static std::optional<AttestationResult> decode(ByteView bytes);
};

// The other side's words, cut short and made safe for a log.
std::string reason_in(ByteView bytes);

}  // namespace shinar::policy
