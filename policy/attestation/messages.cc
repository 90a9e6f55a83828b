#include "policy/attestation/messages.h"

#include "base/text.h"
#include "policy/attestation/limits.h"

namespace shinar::policy {
namespace {

constexpr uint8_t kAttestationVersion = 1;

Bytes read_counted(Reader& in) {
  const ByteView bytes = in.take(in.u16());
  return {bytes.begin(), bytes.end()};
}

bool is_selection(trust::PcrSelection selection) {
  return selection != 0 && selection >> trust::kPcrCount == 0;
}

}  // namespace

Sha256::Digest Challenge::quoted_data(const RouterId& verifier, const RouterId& router,
                                      ByteView claims) const {
  return Sha256().of({with_purpose("shinar quote 1", nonce), verifier.bytes, router.bytes, claims});
}

Bytes Challenge::encode() const {
  Bytes bytes;
  Writer(bytes).u8(kAttestationVersion).bytes(nonce).u32(pcrs);
  return bytes;
}

std::optional<Challenge> Challenge::decode(ByteView bytes) {
  Reader in(bytes);
  const uint8_t version = in.u8();
  Challenge challenge;
  in.read(challenge.nonce);
  challenge.pcrs = in.u32();
  if (version != kAttestationVersion || !is_selection(challenge.pcrs) || !in.empty()) {
    return std::nullopt;
  }
  return challenge;
}

Bytes Evidence::encode() const {
  Bytes bytes;
  Writer out(bytes);
  out.u8(kAttestationVersion);
  for (const Bytes* part : {&quote.attestation, &quote.r, &quote.s}) {
    out.u16(part->size()).bytes(*part);
  }
  out.u32(trust::selection_of(pcrs));
  for (const auto& [number, value] : pcrs) {
    out.bytes(value);
  }
  out.bytes(claims);
  return bytes;
}

std::optional<Evidence> Evidence::decode(ByteView bytes) {
  Reader in(bytes);
  const uint8_t version = in.u8();
  Evidence evidence{{read_counted(in), read_counted(in), read_counted(in)}};
  const trust::PcrSelection selection = in.u32();
  for (unsigned number = 0; number < trust::kPcrCount; ++number) {
    if ((selection >> number & 1) != 0) {
      in.read(evidence.pcrs[number]);
    }
  }
  if (version != kAttestationVersion || !is_selection(selection) || !in.ok()) {
    return std::nullopt;
  }
  evidence.claims.assign(in.rest().begin(), in.rest().end());
  return evidence;
}

Bytes AttestationResult::encode() const {
  Bytes bytes;
  Writer out(bytes);
  out.u8(kAttestationVersion).u8(static_cast<uint8_t>(finding));
  write_text(out, reason.substr(0, kMaxReasonLength));
  out.bytes(endorsement);
  return bytes;
}

std::optional<AttestationResult> AttestationResult::decode(ByteView bytes) {
  Reader in(bytes);
  const uint8_t version = in.u8();
  AttestationResult result{Finding{in.u8()}, reason_in(in.take(in.u16()))};
  result.endorsement.assign(in.rest().begin(), in.rest().end());
  if (version != kAttestationVersion || result.finding == Finding::pending || !in.ok()) {
    return std::nullopt;
  }
  return result;
}

std::string reason_in(ByteView bytes) {
  return printable(text_of(bytes).substr(0, kMaxReasonLength));
}

}  // namespace shinar::policy
