#include "babelctl/commands/tpm.h"

#include <tss2/tss2_mu.h>
#include <tss2/tss2_rc.h>
#include <tss2/tss2_tctildr.h>

#include "base/error.h"
#include "crypto/ecdsa.h"
#include "crypto/hash.h"

namespace shinar::ctl {
namespace {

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

TPML_PCR_SELECTION selection_of(const Pcrs& pcrs) {
  TPML_PCR_SELECTION selection{1, {{TPM2_ALG_SHA256, kPcrCount / 8}}};
  for (const auto& [number, value] : pcrs) {
    selection.pcrSelections[0].pcrSelect[number / 8] |= static_cast<uint8_t>(1 << number % 8);
  }
  return selection;
}

}  // namespace

Tpm::Tpm(const std::string& tcti)
    : tcti_(nullptr, [](TSS2_TCTI_CONTEXT* each) { Tss2_TctiLdr_Finalize(&each); }),
      context_(nullptr, [](ESYS_CONTEXT* each) { Esys_Finalize(&each); }) {
  setenv("TSS2_LOG", "all+none", 0);
  TSS2_TCTI_CONTEXT* channel = nullptr;
  require_of_tpm(Tss2_TctiLdr_Initialize(tcti.c_str(), &channel), "reach the TPM at " + tcti);
  tcti_.reset(channel);
  ESYS_CONTEXT* context = nullptr;
  require_of_tpm(Esys_Initialize(&context, channel, nullptr), "talk to the TPM");
  context_.reset(context);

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
  require_of_tpm(Esys_CreatePrimary(context, ESYS_TR_RH_ENDORSEMENT, ESYS_TR_PASSWORD, ESYS_TR_NONE,
                                    ESYS_TR_NONE, &no_password, &wanted, nullptr, &none, &key_,
                                    &made.value, nullptr, nullptr, nullptr),
                 "make the attestation key");
  const TPMS_ECC_POINT& point = made.value->publicArea.unique.ecc;
  Writer(public_key_).u8(4).bytes(bytes_in(point.x)).bytes(bytes_in(point.y));
}

Tpm::~Tpm() {
  Esys_FlushContext(context_.get(), key_);
}

Bytes Tpm::read_pcr(unsigned number) {
  const TPML_PCR_SELECTION selection = selection_of({{number, {}}});
  TpmAnswer<TPML_DIGEST> values;
  require_of_tpm(Esys_PCR_Read(context_.get(), ESYS_TR_NONE, ESYS_TR_NONE, ESYS_TR_NONE, &selection,
                               nullptr, nullptr, &values.value),
                 "read a PCR");
  if (values.value->count != 1) {
    throw Error("the TPM has no SHA-256 value for PCR {}", number);
  }
  return bytes_in(values.value->digests[0]);
}

Quote Tpm::quote(ByteView nonce, const Pcrs& which) {
  TPM2B_DATA data{static_cast<uint16_t>(nonce.size())};
  copy_bytes(nonce, data.buffer);
  const TPMT_SIG_SCHEME of_the_key{TPM2_ALG_NULL};
  const TPML_PCR_SELECTION selection = selection_of(which);
  TpmAnswer<TPM2B_ATTEST> quoted;
  TpmAnswer<TPMT_SIGNATURE> signature;
  require_of_tpm(Esys_Quote(context_.get(), key_, ESYS_TR_PASSWORD, ESYS_TR_NONE, ESYS_TR_NONE,
                            &data, &of_the_key, &selection, &quoted.value, &signature.value),
                 "take a quote");
  if (signature.value->sigAlg != TPM2_ALG_ECDSA) {
    throw Error("the quote's signature is not ECDSA");
  }
  const TPMS_SIGNATURE_ECC& ecdsa = signature.value->signature.ecdsa;
  return {{quoted.value->attestationData, quoted.value->attestationData + quoted.value->size},
          bytes_in(ecdsa.signatureR),
          bytes_in(ecdsa.signatureS)};
}

void Quote::verify(ByteView public_key, ByteView nonce, const Pcrs& reference) const {
  if (!p256_verifies(public_key, attestation, r, s)) {
    throw Error("the quote's signature is not by the reference's key");
  }
  TPMS_ATTEST said{};
  if (Tss2_MU_TPMS_ATTEST_Unmarshal(attestation.data(), attestation.size(), nullptr, &said) != 0 ||
      said.magic != TPM2_GENERATED_VALUE || said.type != TPM2_ST_ATTEST_QUOTE) {
    throw Error("what the TPM has signed is no quote");
  }
  if (!std::ranges::equal(bytes_in(said.extraData), nonce)) {
    throw Error("the quote is for another nonce");
  }
  Bytes values;
  for (const auto& [number, value] : reference) {
    Writer(values).bytes(value);
  }
  const TPMS_PCR_SELECTION asked = selection_of(reference).pcrSelections[0];
  const TPMS_PCR_SELECTION& given = said.attested.quote.pcrSelect.pcrSelections[0];
  if (said.attested.quote.pcrSelect.count != 1 || given.hash != asked.hash ||
      !std::ranges::equal(given.pcrSelect, asked.pcrSelect) ||
      !std::ranges::equal(bytes_in(said.attested.quote.pcrDigest), Sha256().of({values}))) {
    throw Error("the PCRs are not those of the reference");
  }
}

}  // namespace shinar::ctl
