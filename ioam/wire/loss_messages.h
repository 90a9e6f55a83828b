#pragma once

#include <bitset>

#include "base/router_id.h"
#include "base/time.h"
#include "ioam/wire/control.h"

// The control messages by which routers count what reaches them, so that loss can be laid to one
// link. The formats are in docs/reference/ioam-formats.md.
namespace shinar::ioam {

inline constexpr uint8_t kLossVersion = 1;
inline constexpr uint8_t kProbeHopLimit = 64;
inline constexpr size_t kMinCountedProbeSize = 128;
inline constexpr size_t kMaxSightingsPerReport = 32;
inline constexpr size_t kMaxAuditedTraces = 1024;

// The two halves of a probe's round trip. The egress belongs to the first.
enum class Leg : uint8_t { forward, backward };

// A probe of `babelctl trace`, or the answer to it, which every member on the way counts. To an
// egress of the first release it is a probe of the MTU, and so is answered too.
struct CountedProbe {
  // Numbers from here on only find the way, and count for nothing.
  static constexpr uint16_t kFirstSurvey = 0x8000;

  uint64_t run = 0;
  uint16_t number = 0;
  Leg leg = Leg::forward;
  uint64_t index = 0;  // of the ingress's signed traces, as in any probe
  uint8_t first_hop_limit = kProbeHopLimit;
  // If there is a destination, members forward the probe as they would a packet with these.
  std::optional<Address> destination;
  Address source;
  // It is one of many, which are worth counting where a firewall's drops fall to the right link.
  bool series = false;

  bool operator==(const CountedProbe&) const = default;
};

// A whole packet of `size` bytes, or of the least that it can have. Its empty Hop-by-Hop header is
// what has each member's kernel show it to the daemon.
Bytes counted_probe_packet(const Address& from, const Address& to, const CountedProbe& probe,
                           size_t size);
std::optional<CountedProbe> parse_counted_probe(const Packet& packet);

// One probe as one router saw it.
struct Sighting {
  uint16_t number = 0;
  uint8_t distance = 0;   // in links, from the start of the leg
  bool rerouted = false;  // its destination's route is not that of the egress's locator
  std::optional<uint32_t> in;
  std::optional<uint32_t> out;
  Duration since_1970{};
  // Of a series: the router does not yet count on the right side of its firewall.
  bool provisional = false;

  bool operator==(const Sighting&) const = default;
};

// Asks a router which of the probes from `first` to `last` it has seen.
struct SightingRequest {
  Leg leg = Leg::forward;
  uint16_t first = 1;
  uint16_t last = 0;

  bool covers(uint16_t number) const { return first <= number && number <= last; }
  Bytes encode() const;
  static std::optional<SightingRequest> decode(ByteView body);
  bool operator==(const SightingRequest&) const = default;
};

// What a router has seen of one leg of a run. Of the probes that `complete` covers, it has seen no
// others.
struct SightingReport {
  SightingRequest complete;
  uint16_t namespace_id = 0;
  uint8_t integrity_type = 0;
  std::vector<Sighting> sightings;

  Bytes encode() const;
  static std::optional<SightingReport> decode(ByteView body);
  bool operator==(const SightingReport&) const = default;
};

// What an egress would have done with a user's packet in the place of a protected probe.
struct ProtectionReport {
  // The format has their numbers.
  static constexpr std::array<std::string_view, 8> kOutcomes{
      "accepted", "forged",   "replayed",  "unknown_key",
      "clock",    "starting", "malformed", "undeliverable"};

  std::string_view outcome = "accepted";
  int32_t clock_error_ms = 0;  // how far the ingress's clock seems to be ahead, or 0

  Bytes encode() const;
  static std::optional<ProtectionReport> decode(ByteView body);
  bool operator==(const ProtectionReport&) const = default;
};

// An egress asks a router on the way which signed traces it has passed on, from `first` onwards.
struct AuditRequest {
  RouterId ingress;
  uint64_t index = 0;
  uint64_t first = 0;

  Bytes encode() const;
  static std::optional<AuditRequest> decode(ByteView body);
  bool operator==(const AuditRequest&) const = default;
};

// The answer has one bit for each.
using TraceSet = std::bitset<kMaxAuditedTraces>;
Bytes encode_trace_set(const TraceSet& traces);
std::optional<TraceSet> decode_trace_set(ByteView body);

}  // namespace shinar::ioam
