#include "trust/tpm.h"

#include <tss2/tss2_esys.h>
#include <tss2/tss2_rc.h>
#include <tss2/tss2_tctildr.h>

#include <cstdlib>
#include <cstring>

#include "base/error.h"
#include "base/text.h"
#include "trust/files.h"

namespace shinar::trust {
namespace {

// The library would write to standard error what we report ourselves. Once there are threads, it is
// too late to change the environment.
[[gnu::constructor]] void silence_tss() {
  setenv("TSS2_LOG", "all+none", 0);
}

void require_of_tpm(TSS2_RC code, std::string_view what) {
  if (code != TSS2_RC_SUCCESS) {
    throw Error("cannot {}: {}", what, Tss2_RC_Decode(code));
  }
}

// What the library allocates for an answer.
template <class T>
struct TpmAnswer {
  TpmAnswer() = default;
  ~TpmAnswer() { Esys_Free(value); }
  TpmAnswer(const TpmAnswer&) = delete;
  TpmAnswer& operator=(const TpmAnswer&) = delete;

  T* value = nullptr;
};

template <class Sized>
Bytes bytes_in(const Sized& field) {
  return {field.buffer, field.buffer + field.size};
}

TPML_PCR_SELECTION in_sha256_bank(PcrSelection which) {
  TPML_PCR_SELECTION selection{1, {{TPM2_ALG_SHA256, kPcrCount / 8}}};
  for (unsigned byte = 0; byte < kPcrCount / 8; ++byte) {
    selection.pcrSelections[0].pcrSelect[byte] = static_cast<uint8_t>(which >> 8 * byte);
  }
  return selection;
}

// The password is the line after that of the format, whatever is in it.
void give_password(ESYS_CONTEXT* context, const std::string& path) {
  const SecretBytes file = read_lines(path, TpmAccess::kPasswordFormat);
  std::string_view text = text_of(file);
  text.remove_prefix(std::min(text.find_first_not_of('\n'), text.size()));
  const std::string_view password = take_line(text);
  TPM2B_AUTH auth{static_cast<uint16_t>(password.size())};
  if (password.empty() || password.size() > sizeof auth.buffer) {
    throw Error("{}: expected a password of 1 to {} bytes", path, sizeof auth.buffer);
  }
  copy_bytes(bytes_of(password), auth.buffer);
  const TSS2_RC code = Esys_TR_SetAuth(context, ESYS_TR_RH_ENDORSEMENT, &auth);
  explicit_bzero(&auth, sizeof auth);
  require_of_tpm(code, "use the password");
}

}  // namespace

struct Tpm::Connection {
  Connection() = default;
  ~Connection() {
    if (key != ESYS_TR_NONE) {
      Esys_FlushContext(context, key);
    }
    if (context != nullptr) {
      Esys_Finalize(&context);
    }
    if (channel != nullptr) {
      Tss2_TctiLdr_Finalize(&channel);
    }
  }
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;

  TSS2_TCTI_CONTEXT* channel = nullptr;
  ESYS_CONTEXT* context = nullptr;
  ESYS_TR key = ESYS_TR_NONE;
};

bool built_with_tpm() {
  return true;
}

Tpm::Tpm(const TpmAccess& access) : connection_(std::make_unique<Connection>()) {
  TSS2_TCTI_CONTEXT* channel = nullptr;
  require_of_tpm(Tss2_TctiLdr_Initialize(access.tcti.c_str(), &channel),
                 "reach the TPM at " + access.tcti);
  connection_->channel = channel;
  ESYS_CONTEXT* context = nullptr;
  require_of_tpm(Esys_Initialize(&context, channel, nullptr), "talk to the TPM");
  connection_->context = context;
  if (!access.password_file.empty()) {
    give_password(context, access.password_file);
  }

  // Restricted: it signs nothing that looks like a quote unless the TPM has made it.
  TPM2B_PUBLIC wanted{};
  TPMT_PUBLIC& area = wanted.publicArea;
  area.type = TPM2_ALG_ECC;
  area.nameAlg = TPM2_ALG_SHA256;
  area.objectAttributes = TPMA_OBJECT_FIXEDTPM | TPMA_OBJECT_FIXEDPARENT | TPMA_OBJECT_RESTRICTED |
                          TPMA_OBJECT_SENSITIVEDATAORIGIN | TPMA_OBJECT_USERWITHAUTH |
                          TPMA_OBJECT_SIGN_ENCRYPT | TPMA_OBJECT_NODA;
  area.parameters.eccDetail = {{TPM2_ALG_NULL},
                               {TPM2_ALG_ECDSA, {.ecdsa = {TPM2_ALG_SHA256}}},
                               TPM2_ECC_NIST_P256,
                               {TPM2_ALG_NULL}};
  const TPM2B_SENSITIVE_CREATE no_password{};
  const TPML_PCR_SELECTION none{};
  TpmAnswer<TPM2B_PUBLIC> made;
  ESYS_TR key = ESYS_TR_NONE;
  const TSS2_RC code = Esys_CreatePrimary(
      context, ESYS_TR_RH_ENDORSEMENT, ESYS_TR_PASSWORD, ESYS_TR_NONE, ESYS_TR_NONE, &no_password,
      &wanted, nullptr, &none, &key, &made.value, nullptr, nullptr, nullptr);
  // The error is about the first session, which holds the password (TPM 2.0 part 2, 6.6.3).
  if (code == (TPM2_RC_BAD_AUTH | TPM2_RC_S | TPM2_RC_1)) {
    throw access.password_file.empty()
        ? Error("the TPM has an endorsement password; give it with 'password FILE'")
        : Error("the TPM refuses the endorsement password in {}", access.password_file);
  }
  require_of_tpm(code, "make the attestation key");
  connection_->key = key;
  const TPMS_ECC_POINT& point = made.value->publicArea.unique.ecc;
  Writer(public_key_).u8(4).bytes(bytes_in(point.x)).bytes(bytes_in(point.y));
}

Tpm::~Tpm() = default;

Pcrs Tpm::read_pcrs(PcrSelection which) {
  Pcrs pcrs;
  for (unsigned number = 0; number < kPcrCount; ++number) {
    const PcrSelection one = PcrSelection{1} << number;
    if ((which & one) == 0) {
      continue;
    }
    const TPML_PCR_SELECTION selection = in_sha256_bank(one);
    TpmAnswer<TPML_DIGEST> values;
    require_of_tpm(Esys_PCR_Read(connection_->context, ESYS_TR_NONE, ESYS_TR_NONE, ESYS_TR_NONE,
                                 &selection, nullptr, nullptr, &values.value),
                   "read a PCR");
    if (values.value->count != 1 || values.value->digests[0].size != sizeof(Sha256::Digest)) {
      throw Error("the TPM has no SHA-256 value for PCR {}", number);
    }
    Reader(values.value->digests[0].buffer).read(pcrs[number]);
  }
  return pcrs;
}

Quote Tpm::quote(const Sha256::Digest& nonce, PcrSelection which) {
  TPM2B_DATA data{static_cast<uint16_t>(nonce.size())};
  copy_bytes(nonce, data.buffer);
  const TPMT_SIG_SCHEME of_the_key{TPM2_ALG_NULL};
  const TPML_PCR_SELECTION selection = in_sha256_bank(which);
  TpmAnswer<TPM2B_ATTEST> quoted;
  TpmAnswer<TPMT_SIGNATURE> signature;
  require_of_tpm(
      Esys_Quote(connection_->context, connection_->key, ESYS_TR_PASSWORD, ESYS_TR_NONE,
                 ESYS_TR_NONE, &data, &of_the_key, &selection, &quoted.value, &signature.value),
      "take a quote");
  if (signature.value->sigAlg != TPM2_ALG_ECDSA) {
    throw Error("the quote's signature is not ECDSA");
  }
  const TPMS_SIGNATURE_ECC& ecdsa = signature.value->signature.ecdsa;
  return {{quoted.value->attestationData, quoted.value->attestationData + quoted.value->size},
          bytes_in(ecdsa.signatureR),
          bytes_in(ecdsa.signatureS)};
}

}  // namespace shinar::trust
