#include "trust/quote.h"

#include <algorithm>

#include "crypto/ecdsa.h"

namespace shinar::trust {
namespace {

// From the TPM 2.0 Library, part 2: TPM_GENERATED_VALUE, TPM_ST_ATTEST_QUOTE and TPM_ALG_SHA256.
constexpr uint32_t kGeneratedByTpm = 0xff544347;
constexpr uint16_t kAttestQuote = 0x8018;
constexpr uint16_t kSha256Bank = 0x000b;
constexpr size_t kClockInfoSize = 17;
constexpr size_t kFirmwareVersionSize = 8;

// A TPML_PCR_SELECTION. Zero unless it names the SHA-256 bank alone, and PCRs that we know.
PcrSelection read_selection(Reader& in) {
  if (in.u32() != 1 || in.u16() != kSha256Bank) {
    return 0;
  }
  PcrSelection selection = 0;
  for (unsigned first = 0; const uint8_t bits : in.take(in.u8())) {
    if (first < kPcrCount) {
      selection |= PcrSelection{bits} << first;
    } else if (bits != 0) {
      return 0;
    }
    first += 8;
  }
  return selection;
}

}  // namespace

// A PCR starts as all zeros or all ones.
bool is_unmeasured(const Pcrs& pcrs) {
  return std::ranges::all_of(pcrs, [](const auto& pcr) {
    const Sha256::Digest& value = pcr.second;
    return (value[0] == 0 || value[0] == UINT8_MAX) &&
           std::ranges::count(value, value[0]) == std::ssize(value);
  });
}

PcrSelection selection_of(const Pcrs& pcrs) {
  PcrSelection selection = 0;
  for (const auto& [number, value] : pcrs) {
    selection |= PcrSelection{1} << number;
  }
  return selection;
}

MeasuredState MeasuredState::of(const Pcrs& pcrs) {
  Bytes values;
  for (const auto& [number, value] : pcrs) {
    Writer(values).bytes(value);
  }
  return {selection_of(pcrs), Sha256().of({values})};
}

Result<MeasuredState> read_attestation(ByteView attestation, ByteView nonce) {
  Reader in(attestation);
  if (in.u32() != kGeneratedByTpm || in.u16() != kAttestQuote) {
    return Result<MeasuredState>::failure("what the TPM has signed is no quote");
  }
  in.take(in.u16());  // the name of the key
  const ByteView extra_data = in.take(in.u16());
  in.take(kClockInfoSize + kFirmwareVersionSize);
  MeasuredState state{read_selection(in)};
  const bool is_sha256 = state.selection != 0 && in.u16() == state.digest.size();
  in.read(state.digest);
  if (!is_sha256 || !in.ok() || !in.empty()) {
    return Result<MeasuredState>::failure("the quote is not one of SHA-256 PCRs");
  }
  if (!std::ranges::equal(extra_data, nonce)) {
    return Result<MeasuredState>::failure("the quote is for another nonce");
  }
  return {state};
}

Result<MeasuredState> Quote::verify(ByteView public_key, ByteView nonce) const {
  if (!p256_verifies(public_key, attestation, r, s)) {
    return Result<MeasuredState>::failure("the quote's signature is not by the reference's key");
  }
  return read_attestation(attestation, nonce);
}

}  // namespace shinar::trust
