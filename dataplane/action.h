#pragma once

#include "base/net/application.h"

// What goes into the data plane, and what comes out.
namespace shinar::dataplane {

// Why the kernel has handed a packet over.
enum class Role : uint8_t {
  sample,   // a trace rule has picked it
  ingress,  // it may leave only protected or steered
  edge,     // it has options, and is entering or leaving the domain
  transit,  // it is on its way to another router's locator
  segment,  // it is for one of our segments
  egress,   // it is for our locator
  arrival,  // it is bare, and for a socket whose owner may require protection
  // These two are only for locating loss.
  forwarding,  // as `transit`, but it has yet to meet the forward chains
  admitted,    // it is a probe for our locator, and has passed the input chains
};

inline constexpr uint32_t kLocalPacket = 0;  // the interface that it came by

struct Input {
  Role role = Role::sample;
  ByteView bytes;
  uint32_t in = kLocalPacket;
  uint32_t out = 0;
  uint32_t mark = 0;
  // If not 0, this is TCP that stands for segments with that much data, and has no checksum yet.
  size_t segment_size = 0;
  bool bulk = false;  // it was sampled at Sampler::bulk_one_in()
  // If not 0, it has gone on already as that many segments, and `bytes` may be only its start.
  size_t segments_gone = 0;
  // Connection tracking has yet to record it, or may rewrite its contents.
  bool needs_conntrack = false;
  // Only the kernel knows these. The first is for a sample, the second for transit and the egress.
  bool takes_babel_route = true;
  bool ioam_enabled = true;
  net::Owner owner;  // of the socket that has sent it, or that an arrival is for
};

// What becomes of one input. Other packets may go beside it, whatever its kind.
struct Action {
  enum class Kind : uint8_t { pass, drop, send, deliver };
  // What the kernel is to do with the original of a packet that is sent.
  enum class Original : uint8_t {
    drop,
    pass_on_failure,  // telemetry fails open
    consume,          // a connection is recorded only once its first packet has left the firewall
  };

  static Action pass(uint32_t mark = 0) { return {.kind = Kind::pass, .mark = mark}; }
  static Action drop(std::string_view reason) { return {.kind = Kind::drop, .reason = reason}; }

  Kind kind = Kind::drop;
  uint32_t mark = 0;        // for a packet that passes, if not 0
  std::string_view reason;  // for a drop: the name of its counter
  Original original = Original::drop;
  // The transmissions of the outbox that take its place.
  size_t first = 0;
  size_t end = 0;
};

}  // namespace shinar::dataplane
