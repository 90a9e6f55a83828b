#pragma once

#include "base/net/tcp.h"
#include "dataplane/node.h"

namespace shinar::dataplane {

// A packet that is about to leave bare, with what the rules ask about it. It may stand for many
// segments of TCP, which then share all of that.
class UserPacket {
 public:
  static std::optional<UserPacket> parse(const Input& input, const Node& node) {
    const auto header = net::parse_ip(input.bytes);
    const auto tcp = input.segment_size > 0 ? net::TcpPacket::parse(input.bytes) : std::nullopt;
    if (!header || (input.segment_size > 0 && !tcp)) {
      return std::nullopt;
    }
    return UserPacket(input, *header, tcp, node);
  }

  // Null unless Babel has installed one.
  const Destination::Route* route() const {
    return destination != nullptr && destination->second.route ? &*destination->second.route
                                                               : nullptr;
  }
  size_t segments() const { return tcp_ ? tcp_->segments(input.segment_size) : 1; }
  // As it would be on the wire. `buffer` may come to hold it.
  ByteView segment(size_t index, Bytes& buffer) const {
    if (!tcp_) {
      return input.bytes;
    }
    tcp_->write_segment(buffer, input.segment_size, index);
    return buffer;
  }
  // There must be a route.
  InnerPacket carrying(ByteView bytes) const { return {bytes, facts.header, route()->egress, ids}; }

  const Input& input;
  net::PacketFacts facts;
  const ForwardingTable::Entry* destination;
  ioam::InterfaceIds ids;

 private:
  UserPacket(const Input& whole, const net::IpHeader& header,
             const std::optional<net::TcpPacket>& tcp, const Node& node)
      : input(whole),
        facts{header,
              net::transport_of(whole.bytes),
              whole.in == kLocalPacket,
              node.interfaces().member(whole.out).name,
              whole.mark,
              whole.owner},
        destination(
            node.snapshot.routes.longest_match(Prefix::host(header.destination), header.source)),
        ids(node.interfaces().ids(whole.in, whole.out)),
        tcp_(tcp) {}

  std::optional<net::TcpPacket> tcp_;
};

}  // namespace shinar::dataplane
