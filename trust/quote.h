#pragma once

#include <array>
#include <map>

#include "base/result.h"
#include "crypto/hash.h"

// What a TPM 2.0 signs about its platform configuration registers (PCRs). Checking it takes neither
// a TPM nor its library.
namespace shinar::trust {

inline constexpr unsigned kPcrCount = 24;
// SHA-256 values, by the number of the PCR.
using Pcrs = std::map<unsigned, Sha256::Digest>;
// PCR n is the bit of value 2^n.
using PcrSelection = uint32_t;

PcrSelection selection_of(const Pcrs& pcrs);
// Whether each is still as the TPM starts it, and so would be the same after any boot.
bool is_unmeasured(const Pcrs& pcrs);

// The PCRs that a quote is of, and the hash of their values.
struct MeasuredState {
  PcrSelection selection = 0;
  Sha256::Digest digest{};

  static MeasuredState of(const Pcrs& pcrs);
  bool operator==(const MeasuredState&) const = default;
};

// A TPM's signed statement of what its PCRs hold.
struct Quote {
  Bytes attestation;  // a TPMS_ATTEST
  Bytes r;            // its ECDSA signature
  Bytes s;

  // What the TPM of that key has said, for this nonce.
  Result<MeasuredState> verify(ByteView public_key, ByteView nonce) const;
};

// The same with no look at a signature.
Result<MeasuredState> read_attestation(ByteView attestation, ByteView nonce);

}  // namespace shinar::trust
