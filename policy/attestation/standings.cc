#include "policy/attestation/standings.h"

#include "policy/attestation/limits.h"

namespace shinar::policy {
namespace {

constexpr uint8_t kStandingsVersion = 1;

struct FindingWords {
  std::string_view name;
  std::string_view meaning;
};

FindingWords words_for(Finding finding) {
  switch (finding) {
    case Finding::pending:
      return {"pending", "it has not been checked yet"};
    case Finding::endorsed:
      return {"endorsed", "it is endorsed"};
    case Finding::bad_quote:
      return {"bad_quote", "its quote is not genuine"};
    case Finding::wrong_state:
      return {"wrong_state", "its measured state is not approved"};
    case Finding::wrong_claims:
      return {"wrong_claims", "its attributes or offers do not follow from its measured state"};
    case Finding::silent:
      return {"silent", "it gives no quote"};
  }
  return {"withdrawn", "the cause is unknown here"};
}

}  // namespace

std::string_view name(Finding finding) {
  return words_for(finding).name;
}

std::string_view meaning(Finding finding) {
  return words_for(finding).meaning;
}

Bytes encode_standings(const Standings& standings) {
  Bytes bytes;
  Writer out(bytes);
  out.u8(kStandingsVersion).u16(standings.size());
  for (const auto& [router, standing] : standings) {
    out.bytes(router.bytes).u8(static_cast<uint8_t>(standing.finding)).bytes(standing.claims);
  }
  return bytes;
}

std::optional<Standings> decode_standings(ByteView bytes) {
  Reader in(bytes);
  const uint8_t version = in.u8();
  const size_t count = in.u16();
  if (version != kStandingsVersion || count > kMaxAttestedRouters) {
    return std::nullopt;
  }
  Standings standings;
  for (size_t index = 0; index < count; ++index) {
    RouterId router;
    in.read(router.bytes);
    Standing& standing = standings[router];
    standing.finding = Finding{in.u8()};
    in.read(standing.claims);
  }
  if (!in.ok() || !in.empty() || standings.size() != count) {
    return std::nullopt;
  }
  return standings;
}

}  // namespace shinar::policy
