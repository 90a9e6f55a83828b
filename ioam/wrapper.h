#pragma once

#include "ioam/chained_mac.h"

namespace shinar::ioam {

enum class Method : uint8_t { none, chained_mac };
inline constexpr std::array<std::string_view, 2> kMethodNames{"none", "chained-mac"};

struct TracePlan {
  uint32_t fields = kDefaultTraceType;
  size_t hops = 8;  // room is made for this many, or for as many as fit
  Method method = Method::chained_mac;

  size_t area(const NodeSettings& node) const;
  // What wrapping adds to a packet.
  size_t overhead(const NodeSettings& node) const;
  bool operator==(const TracePlan&) const = default;
};

// The IOAM ids of the interfaces by which a packet comes and goes.
struct Passage {
  std::optional<uint32_t> in;
  std::optional<uint32_t> out;
};

// Puts a packet inside an outer IPv6 header with a trace and a Segment Routing Header, which
// makes the egress's kernel unwrap it (RFC 8754 4.3.1.2).
class Wrapper {
 public:
  static constexpr size_t kBareOverhead = kIpv6HeaderSize + 24;
  static constexpr size_t kProbeOverhead = kBareOverhead + 8;

  Wrapper(const Directory& directory, const NodeSettings& node)
      : directory_(directory), node_(node) {}

  // `stamp` gives the index, counter and time. The result is good until the next call.
  ByteView traced(ByteView packet, const Inner& inner, const RouterId& egress,
                  const TracePlan& plan, Integrity stamp, const Passage& passage,
                  Duration since_1970);
  // With an empty Hop-by-Hop header, to find out whether those get through.
  ByteView probe(ByteView packet, const RouterId& egress);
  // With nothing inside and no Hop-by-Hop header.
  ByteView hollow(uint8_t protocol, const RouterId& egress);

 private:
  void begin(const Inner& inner, const RouterId& egress, uint8_t next, size_t payload_size);
  void finish(ByteView packet, uint8_t protocol, const RouterId& egress);
  void write_first_entry(uint32_t fields, const Passage& passage, Duration since_1970);
  void sign(Integrity stamp);

  const Directory& directory_;
  const NodeSettings& node_;
  Sha256 hash_;
  Bytes buffer_;
  Bytes entry_;
};

}  // namespace shinar::ioam
