#pragma once

#include "ioam/own_entry.h"

namespace shinar::ioam {

struct TracePlan {
  uint32_t fields = kDefaultTraceType;
  size_t hops = 8;  // room is made for this many, or for as many as fit
  Method method = Method::chained_mac;
  HopMac mac = HopMac::hmac_sha256;

  size_t entry_size(const NodeSettings& node) const;
  size_t entries(const NodeSettings& node) const;
  size_t area(const NodeSettings& node) const { return entries(node) * entry_size(node); }
  // The integrity option's version. Routers that know only the first can go on using fixed keys.
  uint8_t version(bool fixed_keys) const {
    return method == Method::chained_mac && fixed_keys ? 1 : 2;
  }
  // What wrapping adds to a packet.
  size_t overhead(const NodeSettings& node, bool fixed_keys) const;
  bool operator==(const TracePlan&) const = default;
};

// What makes one signed packet differ from the next.
struct Stamp {
  Integrity integrity;
  Gmac::Nonce nonce{};
};

// Puts a packet inside an outer IPv6 header with a trace and a Segment Routing Header, which
// makes the egress's kernel unwrap it (RFC 8754 4.3.1.2). A result is good until the next call.
class Wrapper {
 public:
  static constexpr size_t kBareOverhead = kIpv6HeaderSize + 24;
  static constexpr size_t kProbeOverhead = kBareOverhead + 8;

  Wrapper(const Directory& directory, const NodeSettings& node)
      : directory_(directory), node_(node) {}

  // With hop 0 written, and not yet signed.
  std::span<uint8_t> traced(ByteView packet, const Inner& inner, const RouterId& egress,
                            const TracePlan& plan, const Stamp& stamp, const Passage& passage,
                            Duration since_1970);
  // With an empty Hop-by-Hop header, to find out whether those get through.
  ByteView probe(ByteView packet, const RouterId& egress);
  // With nothing inside and no Hop-by-Hop header.
  ByteView hollow(uint8_t protocol, const RouterId& egress);

 private:
  void begin(const Inner& inner, const RouterId& egress, uint8_t next);
  void finish(ByteView packet, uint8_t protocol, const RouterId& egress);
  void write_trace(const TracePlan& plan, const Stamp& stamp);
  void write_signatures(const TracePlan& plan, const Integrity& integrity);

  const Directory& directory_;
  const NodeSettings& node_;
  Bytes buffer_;
  Bytes entry_;
};

}  // namespace shinar::ioam
