#pragma once

#include <optional>

#include "base/net/ip.h"

// An IPv6 packet, read as far as its IOAM options (RFC 9486).
namespace shinar::ioam {

inline constexpr uint8_t kMutableIoamOption = 0x31;
inline constexpr uint8_t kImmutableIoamOption = 0x11;
inline constexpr uint8_t kSpaoOption = net::kExperimentalOption;
inline constexpr size_t kOneSegmentSize = 24;

// RFC 9197 7.1, RFC 9326, and those that the gmac draft suggests.
enum OptionType : uint8_t {
  kPreallocatedTrace = 0,
  kIncrementalTrace = 1,
  kProofOfTransit = 2,
  kEdgeToEdge = 3,
  kDirectExport = 4,
  kProtectedTrace = 64,
  kProtectedEdgeToEdge = 67,
};

// A view of one IOAM option in a packet.
struct Option {
  uint8_t type = 0;
  bool hop_by_hop = false;
  ByteView data;           // from the Namespace-ID on
  bool may_change = true;  // in option 0x31; Linux writes into no other

  uint16_t namespace_id() const { return Reader(data).u16(); }
};

// A view of an IPv6 packet's IOAM options and extension headers. It copies nothing, so the bytes
// must outlive it. Faults in the extension headers set `malformed`.
struct Packet {
  static constexpr size_t kMaxOptions = 16;

  // There must be an IPv6 header.
  explicit Packet(ByteView whole);

  ByteView bytes;
  Address source;
  Address destination;
  uint8_t hop_limit = 0;
  size_t option_count = 0;
  // The first routing header and AH, whole, and the first SPAO's data; or empty.
  ByteView routing;
  ByteView ah;
  ByteView spao;
  // What follows all of these.
  uint8_t protocol = 0;
  ByteView payload;
  // A header or an option is cut short or misaligned, or there are too many options.
  bool malformed = false;

  std::span<const Option> options() const { return {option_storage_.data(), option_count}; }
  // The first such Hop-by-Hop option that may change on the way.
  const Option* find(uint8_t type, uint16_t namespace_id) const {
    for (const Option& option : options()) {
      if (option.type == type && option.hop_by_hop && option.may_change &&
          option.namespace_id() == namespace_id) {
        return &option;
      }
    }
    return nullptr;
  }
  // Whether its routing header is the one that an ingress writes.
  bool has_only_its_destination_as_segment() const {
    if (routing.size() != kOneSegmentSize) {
      return false;
    }
    const uint64_t fields = uint64_t{protocol} << 56 | uint64_t{kOneSegmentSize / 8 - 1} << 48 |
                            uint64_t{net::kSegmentRouting} << 40;
    Reader header(routing.first<kOneSegmentSize>());
    Reader address(destination.mapped());
    return header.u64() == fields && header.u64() == address.u64() && header.u64() == address.u64();
  }
  size_t offset_of(ByteView part) const { return static_cast<size_t>(part.data() - bytes.data()); }

 private:
  void read_options(ByteView area, bool hop_by_hop);

  union {
    std::array<Option, kMaxOptions> option_storage_;  // not cleared: that would take longest
  };
};

// Returns nothing if there is not even an IPv6 header.
std::optional<Packet> parse_packet(ByteView bytes);

}  // namespace shinar::ioam
