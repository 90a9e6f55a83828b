#pragma once

#include <map>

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
    const Entry* entry = find(flow_of(packet, tcp->tcp_header()));
    const bool known = entry != nullptr && entry->headers == tcp->data_at;
    return known && tcp->data().size() % entry->size == 0 ? entry->size : 0;
  }

  // How many segments a packet of that length makes, of which we have only the start. Unless its
  // flow is known, they are taken to fill the MTU.
  size_t count_segments(ByteView start, size_t length, size_t mtu) const {
    const ByteView tcp = net::transport_of(start).header;
    if (tcp.size() < net::tcp::kHeaderSize) {
      return 1;
    }
    const size_t headers = start.size() - tcp.size() + net::tcp::header_size(tcp);
    if (headers >= std::min(length, mtu)) {
      return 1;
    }
    const Entry* entry = find(flow_of(start, tcp));
    return (length - headers - 1) / (entry != nullptr ? entry->size : mtu - headers) + 1;
  }

  // From the first segment of a packet that had several.
  void learn(ByteView segment) {
    if (const auto tcp = net::TcpPacket::parse(segment)) {
      if (recent_.size() == kMaxBulkFlows) {
        older_ = std::exchange(recent_, {});
      }
      recent_[flow_of(segment, tcp->tcp_header())] = {tcp->data_at, tcp->data().size()};
    }
  }

 private:
  using Flow = std::array<uint8_t, net::ipv6::kAddresses.size + net::tcp::kPorts.size>;

  struct Entry {
    size_t headers = 0;
    size_t size = 0;
  };

  static Flow flow_of(ByteView packet, ByteView tcp_header) {
    const net::Field addresses =
        net::is_ipv4(packet) ? net::ipv4::kAddresses : net::ipv6::kAddresses;
    Flow flow{};
    copy_bytes(addresses.in(packet), copy_bytes(net::tcp::kPorts.in(tcp_header), flow.data()));
    return flow;
  }
  const Entry* find(const Flow& flow) const {
    for (const auto* entries : {&recent_, &older_}) {
      if (const auto found = entries->find(flow); found != entries->end()) {
        return &found->second;
      }
    }
    return nullptr;
  }

  std::map<Flow, Entry> recent_;
  std::map<Flow, Entry> older_;
};

}  // namespace shinar
