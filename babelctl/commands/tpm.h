#pragma once

#include <tss2/tss2_esys.h>

#include <map>
#include <memory>
#include <string>

#include "base/bytes.h"

namespace shinar::ctl {

// SHA-256 values, by the number of the PCR.
using Pcrs = std::map<unsigned, Bytes>;
inline constexpr unsigned kPcrCount = 24;

// A TPM's signed statement of what its PCRs hold.
struct Quote {
  Bytes attestation;  // a TPMS_ATTEST
  Bytes r;            // its ECDSA signature
  Bytes s;

  // Throws unless the key's TPM has said, for this nonce, that its PCRs have these values.
  void verify(ByteView public_key, ByteView nonce, const Pcrs& reference) const;
};

// A TPM 2.0 and its attestation key, which it derives afresh each time. All calls throw.
class Tpm {
 public:
  explicit Tpm(const std::string& tcti);
  ~Tpm();
  Tpm(const Tpm&) = delete;
  Tpm& operator=(const Tpm&) = delete;

  // An uncompressed point of P-256.
  const Bytes& public_key() const { return public_key_; }
  Bytes read_pcr(unsigned number);
  Quote quote(ByteView nonce, const Pcrs& which);

 private:
  std::unique_ptr<TSS2_TCTI_CONTEXT, void (*)(TSS2_TCTI_CONTEXT*)> tcti_;
  std::unique_ptr<ESYS_CONTEXT, void (*)(ESYS_CONTEXT*)> context_;
  ESYS_TR key_ = ESYS_TR_NONE;
  Bytes public_key_;
};

}  // namespace shinar::ctl
