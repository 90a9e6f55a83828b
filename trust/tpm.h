#pragma once

#include <memory>
#include <string>

#include "trust/quote.h"

namespace shinar::trust {

// Whether the build has tpm2-tss.
bool built_with_tpm();

// Which TPM is meant, and what it asks of its users.
struct TpmAccess {
  // A format of its own, so that no other secret can be made to pass for a password.
  static constexpr std::string_view kPasswordFormat = "shinar-tpm-password 1";

  std::string tcti;
  std::string password_file;  // of the endorsement hierarchy; empty if that has no password
};

// A TPM 2.0 and its attestation key, which it derives afresh each time. Every call may block for
// seconds, and throws if it fails.
class Tpm {
 public:
  explicit Tpm(const TpmAccess& access);
  ~Tpm();
  Tpm(const Tpm&) = delete;
  Tpm& operator=(const Tpm&) = delete;

  // An uncompressed point of P-256.
  const Bytes& public_key() const { return public_key_; }
  Pcrs read_pcrs(PcrSelection which);
  Quote quote(const Sha256::Digest& nonce, PcrSelection which);

 private:
  struct Connection;

  std::unique_ptr<Connection> connection_;
  Bytes public_key_;
};

}  // namespace shinar::trust
