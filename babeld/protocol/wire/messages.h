#pragma once

#include <optional>
#include <variant>
#include <vector>

#include "babeld/protocol/types.h"
#include "base/address.h"
#include "base/time.h"

// TLVs with the parser state and compression undone. Views point into the packet.
namespace shinar::wire {

struct AckRequest {
  uint16_t opaque = 0;
  Duration interval{};
  bool operator==(const AckRequest&) const = default;
};

struct Ack {
  uint16_t opaque = 0;
  bool operator==(const Ack&) const = default;
};

struct Hello {
  bool unicast = false;
  Seqno seqno;
  Duration interval{};  // zero: unscheduled
  std::optional<uint32_t> timestamp;
  bool operator==(const Hello&) const = default;
};

// RFC 9616 6.2.
struct TimestampEcho {
  uint32_t origin = 0;
  uint32_t received = 0;
  bool operator==(const TimestampEcho&) const = default;
};

struct Ihu {
  std::optional<Address> address;  // none: whoever receives it
  Metric rxcost;
  Duration interval{};
  std::optional<TimestampEcho> echo;
  bool operator==(const Ihu&) const = default;
};

struct Update {
  RouteKey key;
  RouterId router_id;
  Seqno seqno;
  Metric metric;
  Duration interval{};
  Address next_hop;
  bool operator==(const Update&) const = default;
};

struct Retraction {
  std::optional<RouteKey> key;  // none: everything
  Seqno seqno;
  Duration interval{};
  // For sending only. RFC 8966 4.6.9 needs neither, but FRR ignores a retraction without them.
  // The id must be the sender's: babeld, BIRD and FRR ignore any Update that comes under their own.
  std::optional<RouterId> any_router_id;
  std::optional<Address> next_hop;
  bool operator==(const Retraction&) const = default;
};

struct RouteRequest {
  std::optional<RouteKey> key;  // none: everything
  bool operator==(const RouteRequest&) const = default;
};

struct SeqnoRequest {
  RouteKey key;
  RouterId router_id;
  Seqno seqno;
  uint8_t hop_count = 0;
  bool operator==(const SeqnoRequest&) const = default;
};

using Message =
    std::variant<AckRequest, Ack, Hello, Ihu, Update, Retraction, RouteRequest, SeqnoRequest>;

struct PacketCounter {
  uint32_t counter = 0;
  ByteView index;
};

struct ChallengeRequest {
  ByteView nonce;
};

struct ChallengeReply {
  ByteView nonce;
};

// The parsed TLVs of one packet, with those of authentication set apart.
struct Body {
  std::vector<Message> messages;
  std::optional<Address> ipv4_next_hop;  // the last, even if only retractions follow it
  // RFC 8967 4.3: the first counter and the last challenge count.
  std::optional<PacketCounter> counter;
  std::optional<ChallengeRequest> challenge;
  std::vector<ChallengeReply> replies;
};

}  // namespace shinar::wire
