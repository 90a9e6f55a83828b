#include "base/net/ip.h"

#include <bit>
#include <functional>
#include <numeric>

namespace shinar::net {
namespace {

constexpr uint32_t kFlowLabelBits = 0xfffff;

uint32_t flow_label_of(ByteView addresses) {
  return static_cast<uint32_t>(std::hash<std::string_view>()(text_of(addresses)) & kFlowLabelBits);
}

bool is_extension_header(uint8_t protocol) {
  return std::ranges::count(kExtensionHeaders, protocol) > 0;
}

Transport ipv6_transport_of(ByteView packet) {
  Transport transport;
  Reader reader(packet.subspan(kIpv6HeaderSize));
  auto protocol = static_cast<uint8_t>(ipv6::kNextHeader.read(packet));
  bool later_fragment = false;
  while (is_extension_header(protocol) && reader.ok() && !later_fragment) {
    const bool fragment_header = protocol == kFragmentHeader;
    protocol = reader.u8();
    const size_t length = reader.u8();
    if (fragment_header) {
      transport.fragment = true;
      transport.hidden |= is_extension_header(protocol);
      later_fragment = reader.u16() >> 3 != 0;
      transport.fragment_id = reader.u32();
    } else {
      reader.take(8 * length + 6);
    }
  }
  if (reader.ok() && !is_extension_header(protocol)) {
    transport.protocol = protocol;
    transport.header = later_fragment ? ByteView() : reader.rest();
  }
  transport.hidden |= !transport.protocol;
  return transport;
}

}  // namespace

void ipv4::renew_checksum(std::span<uint8_t> packet) {
  kChecksum.write(packet, 0);
  kChecksum.write(packet, checksum({packet.first(header_size(packet))}));
}

std::optional<IpHeader> parse_ip(ByteView bytes) {
  if (bytes.size() >= kIpv4HeaderSize && is_ipv4(bytes)) {
    if (ipv4::header_size(bytes) < kIpv4HeaderSize || ipv4::header_size(bytes) > bytes.size()) {
      return std::nullopt;
    }
    return IpHeader{Address(Family::ipv4, ipv4::kSource.in(bytes)),
                    Address(Family::ipv4, ipv4::kDestination.in(bytes)),
                    static_cast<uint8_t>(ipv4::kTimeToLive.read(bytes)),
                    static_cast<uint8_t>(ipv4::kTrafficClass.read(bytes)),
                    flow_label_of(ipv4::kAddresses.in(bytes))};
  }
  if (bytes.size() < kIpv6HeaderSize || bytes.front() >> 4 != 6) {
    return std::nullopt;
  }
  const uint32_t label = ipv6::kVersionClassAndLabel.read(bytes) & kFlowLabelBits;
  const IpHeader header{Address(ipv6::kSource.in(bytes).first<16>()),
                        Address(ipv6::kDestination.in(bytes).first<16>()),
                        static_cast<uint8_t>(ipv6::kHopLimit.read(bytes)),
                        ipv6::traffic_class(bytes),
                        label ^ flow_label_of(ipv6::kAddresses.in(bytes))};
  // It would pass for an IPv4 packet.
  return header.destination.is_v4() ? std::nullopt : std::optional(header);
}

size_t stated_length(ByteView packet) {
  return is_ipv4(packet) ? ipv4::kTotalLength.read(packet)
                         : kIpv6HeaderSize + ipv6::kPayloadLength.read(packet);
}

void set_length(std::span<uint8_t> packet, size_t length) {
  if (is_ipv4(packet)) {
    ipv4::kTotalLength.write(packet, length);
    ipv4::renew_checksum(packet);
  } else {
    ipv6::kPayloadLength.write(packet, length - kIpv6HeaderSize);
  }
}

void write_ipv6_header(Bytes& out, const IpHeader& header, uint8_t protocol, size_t payload_size) {
  Writer(out)
      .u32(6U << 28 | uint32_t{header.traffic_class} << 20 | header.flow_label)
      .u16(payload_size)
      .u8(protocol)
      .u8(header.hop_limit)
      .bytes(header.source.mapped())
      .bytes(header.destination.mapped());
}

Transport transport_of(ByteView packet) {
  if (!is_ipv4(packet)) {
    return ipv6_transport_of(packet);
  }
  const uint32_t fragmentation = ipv4::kFragmentation.read(packet);
  const bool first = (fragmentation & ipv4::kOffsetBits) == 0;
  return {static_cast<uint8_t>(ipv4::kProtocol.read(packet)),
          first ? packet.subspan(ipv4::header_size(packet)) : ByteView(),
          !first || (fragmentation & ipv4::kMoreFragments) != 0, false,
          ipv4::kIdentification.read(packet)};
}

// RFC 1071 2: the sum can be taken in wider words, and in either byte order.
uint16_t checksum(std::initializer_list<ByteView> parts) {
  uint64_t sum = 0;
  for (ByteView part : parts) {
    // Sums that do not wait for each other, which a compiler can also put in one vector.
    std::array<uint32_t, 8> words{};
    std::array<uint64_t, words.size()> sums{};
    for (; part.size() >= sizeof words; part = part.subspan(sizeof words)) {
      std::memcpy(words.data(), part.data(), sizeof words);
#pragma GCC unroll 8
      for (size_t index = 0; index < words.size(); ++index) {
        sums[index] += words[index];
      }
    }
    sum = std::accumulate(sums.begin(), sums.end(), sum);
    uint32_t word = 0;
    for (; part.size() >= sizeof word; part = part.subspan(sizeof word)) {
      std::memcpy(&word, part.data(), sizeof word);
      sum += word;
    }
    std::array<uint8_t, sizeof word> last{};
    copy_bytes(part, last.data());
    sum += std::bit_cast<uint32_t>(last);
  }
  while (sum > UINT16_MAX) {
    sum = (sum & UINT16_MAX) + (sum >> 16);
  }
  return be16toh(static_cast<uint16_t>(~sum));
}

uint16_t transport_checksum(ByteView packet, uint8_t protocol, ByteView segment) {
  std::array<uint8_t, 8> length_and_protocol{};
  store(length_and_protocol, uint64_t{segment.size()} << 32 | protocol);
  const Field addresses = is_ipv4(packet) ? ipv4::kAddresses : ipv6::kAddresses;
  return checksum({addresses.in(packet), length_and_protocol, segment});
}

bool mark_congestion(std::span<uint8_t> packet) {
  const Field field = is_ipv4(packet) ? ipv4::kTrafficClass : ipv6::kVersionClassAndLabel;
  const uint32_t bits = is_ipv4(packet) ? kEcnBits : uint32_t{kEcnBits} << 20;
  if ((field.read(packet) & bits) == 0) {
    return false;
  }
  field.write(packet, field.read(packet) | bits);
  if (is_ipv4(packet)) {
    ipv4::renew_checksum(packet);
  }
  return true;
}

}  // namespace shinar::net
