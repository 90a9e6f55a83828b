#pragma once

#include "babeld/datapath/limits.h"
#include "base/net/tcp.h"

namespace shinar {

// The size of each busy TCP flow's segments. A queue does not say what size a large packet is to
// be cut to, and a guess could exceed what the receiver takes. So the kernel cuts a flow's first
// one, and any that the size does not divide.
class SegmentSizes {
 public:
  // 0 if it is not known.
  size_t size_for(ByteView packet) const {
    const auto tcp = net::TcpPacket::parse(packet);
    if (!tcp) {
      return 0;
    }
    const Flow flow = flow_of(*tcp);
    const Entry& entry = entries_[place_of(flow)];
    const bool known = entry.flow == flow && entry.headers == tcp->data_at;
    return known && tcp->data().size() % entry.size == 0 ? entry.size : 0;
  }

  // From the first segment of a packet that had several.
  void learn(ByteView segment) {
    if (const auto tcp = net::TcpPacket::parse(segment)) {
      const Flow flow = flow_of(*tcp);
      entries_[place_of(flow)] = {flow, tcp->data_at, tcp->data().size()};
    }
  }

 private:
  using Flow = std::array<uint8_t, net::ipv6::kAddresses.size + net::tcp::kPorts.size>;

  struct Entry {
    Flow flow{};
    size_t headers = 0;
    size_t size = 0;
  };

  static Flow flow_of(const net::TcpPacket& tcp) {
    const net::Field addresses =
        net::is_ipv4(tcp.bytes) ? net::ipv4::kAddresses : net::ipv6::kAddresses;
    Flow flow{};
    copy_bytes(addresses.in(tcp.bytes),
               copy_bytes(net::tcp::kPorts.in(tcp.tcp_header()), flow.data()));
    return flow;
  }
  static size_t place_of(const Flow& flow) {
    return std::hash<std::string_view>()(text_of(flow)) % kMaxBulkFlows;
  }

  std::vector<Entry> entries_{kMaxBulkFlows};
};

}  // namespace shinar
