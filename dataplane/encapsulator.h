#pragma once

#include "dataplane/plan.h"
#include "ioam/sign/own_entry.h"

namespace shinar::dataplane {

// A user's packet, and where it goes.
struct InnerPacket {
  ByteView bytes;
  net::IpHeader header;
  RouterId egress;
  ioam::InterfaceIds interfaces;
};

// What makes one encapsulation differ from the next.
struct Stamp {
  ioam::Integrity integrity;
  Gmac::Nonce nonce{};
  Gmac::Nonce edge_nonce{};
  uint64_t sequence = 0;
  uint32_t flow_id = 0;
  uint32_t export_sequence = 0;
};

// Puts a packet inside an outer IPv6 header with options. A Segment Routing Header makes the
// egress's kernel decapsulate it (RFC 8754 4.3.1.2).
class Encapsulator {
 public:
  static constexpr size_t kProbeOverhead = net::kIpv6HeaderSize + 8 + ioam::kOneSegmentSize;

  Encapsulator(const trust::LocatorTable& locators, const ioam::NodeSettings& node)
      : locators_(locators), node_(node) {}

  // With hop 0 written. Signatures, AH and SPAO are left blank.
  void encapsulate(Bytes& out, const InnerPacket& inner, const TracePlan& plan, const Stamp& stamp,
                   Duration since_1970);
  // With an empty Hop-by-Hop header, to find out whether those get through.
  Bytes probe(ByteView packet, const RouterId& egress) const;
  // With nothing inside and no Hop-by-Hop header.
  Bytes hollow(uint8_t protocol, const RouterId& egress) const;

 private:
  class Headers;

  void write_trace(Bytes& out, const TracePlan& plan, const Stamp& stamp, const ioam::Visit& visit);
  void write_signatures(Bytes& out, const TracePlan& plan, const ioam::Integrity& integrity) const;
  void write_destination_options(Bytes& out, const TracePlan& plan, const Stamp& stamp,
                                 Duration since_1970) const;

  const trust::LocatorTable& locators_;
  const ioam::NodeSettings& node_;
  Bytes entry_;
};

}  // namespace shinar::dataplane
