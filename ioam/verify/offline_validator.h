#pragma once

#include "base/json.h"
#include "ioam/limits.h"
#include "ioam/verify/verifier.h"

namespace shinar::ioam {

// The egress's verdicts, and one more for a trace that public keys cannot check.
enum class Finding : uint8_t {
  valid,
  forged,
  replayed,
  unsigned_hop,
  unknown_key,
  malformed,
  unverifiable,
};
inline constexpr std::array<std::string_view, 7> kFindingNames{
    "valid", "forged", "replayed", "unsigned", "unknown-key", "malformed", "unverifiable"};

// What a validator has found out about one trace.
struct Validation {
  Finding finding = Finding::malformed;
  std::string reason;
  // These are the packet's claims, which hold once hop 0 is verified.
  std::optional<RouterId> ingress;
  std::optional<RouterId> egress;
  std::optional<Integrity> integrity;
  std::optional<uint8_t> failed_hop;
  std::optional<size_t> failed_hop_number;  // as the tables of hops count
  // The entries, but for the egress's own, which it does not sign.
  std::vector<JsonObject> hops;
  bool overflow = false;  // the trace is full, so later routers are missing
  // Bit N is set if the signature of hop N is good.
  uint32_t verified = 0;
};

// One JSON object.
std::string describe(const Validation& validation, uint64_t number, const RouterNames& names = {});

// A validator that is not on the path (draft-brockners-01, Method 1). It has public keys alone, and
// takes all that it says from a packet's bytes. It knows of no replay but those that it is shown.
class OfflineValidator {
 public:
  // What the routers of the domain are known by.
  struct Routers {
    std::map<RouterId, Ed25519> keys;
    trust::NodeIds node_ids;
    RouterNames names;
    uint8_t integrity_type = trust::kDefaultIntegrityType;
  };

  // Throws if there is no router, or if two have one node id.
  explicit OfflineValidator(const Routers& routers, size_t max_traces = kMaxOfflineTraces);

  // `number` is the packet's place in its file. Returns nothing for a packet with no trace, for the
  // probes that an egress does not count either, and for the second copy that a capture at the
  // egress has. Throws past `max_traces` authentic ones. A packet may be seen once as it comes
  // to a router, and once as it is `leaving`.
  std::optional<Validation> check(ByteView bytes, uint64_t number, bool leaving = false);

 private:
  // The first time that an authentic packet was seen.
  struct Sighting {
    uint64_t number = 0;
    uint32_t signers = 0;
    bool before_the_egress = false;  // the last time, its kernel had not yet touched the trace
  };

  void verify(const Packet& packet, const trust::Domain& domain, Validation& result);
  // Returns false for a copy that needs no verdict.
  bool look_for_replay(uint64_t number, bool leaving, Validation& result);

  Routers routers_;
  size_t max_traces_;
  trust::LocatorTable directory_;  // for the routers' names
  Verifier verifier_;
  Evidence evidence_;
  // A seed covers the counter and the payload, so no two packets share one. With it goes
  // whether the packet was leaving.
  std::map<std::pair<Tag, bool>, Sighting> sightings_;
};

}  // namespace shinar::ioam
