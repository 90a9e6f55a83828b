// Takes the place of tpm.cc in a build without tpm2-tss.
#include "base/error.h"
#include "trust/tpm.h"

namespace shinar::trust {

struct Tpm::Connection {};

bool built_with_tpm() {
  return false;
}

Tpm::Tpm(const TpmAccess& access) {
  throw Error("cannot reach the TPM at {}: this build has no SHINAR_TPM", access.tcti);
}

Tpm::~Tpm() = default;

// NOLINTBEGIN(readability-convert-member-functions-to-static): they are not static in tpm.cc
Pcrs Tpm::read_pcrs(PcrSelection /*which*/) {
  return {};
}

Quote Tpm::quote(const Sha256::Digest& /*nonce*/, PcrSelection /*which*/) {
  return {};
}
// NOLINTEND(readability-convert-member-functions-to-static)

}  // namespace shinar::trust
