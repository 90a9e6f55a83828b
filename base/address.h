#pragma once

#include <array>
#include <compare>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>

#include "base/bytes.h"

namespace shinar {

enum class Family : uint8_t { ipv4, ipv6 };

constexpr unsigned address_bits(Family family) {
  return family == Family::ipv4 ? 32 : 128;
}

// An IPv6 address, or an IPv4 address in its mapped form.
class Address {
 public:
  Address() = default;
  // `leading` holds the first bytes of the address; the others are zero.
  Address(Family family, ByteView leading);
  explicit Address(std::span<const uint8_t, 16> ipv6) {
    std::memcpy(bytes_.data(), ipv6.data(), 16);
  }
  static std::optional<Address> parse(std::string_view text);

  Family family() const {
    return std::memcmp(bytes_.data(), kMapped.data(), kMapped.size()) == 0 ? Family::ipv4
                                                                           : Family::ipv6;
  }
  bool is_v4() const { return family() == Family::ipv4; }
  bool is_link_local() const { return bytes_[0] == 0xfe && (bytes_[1] & 0xc0) == 0x80; }
  bool is_v6_multicast() const { return bytes_[0] == 0xff; }

  // The 4 or 16 bytes that go on the wire.
  ByteView bytes() const { return ByteView(bytes_).last(address_bits(family()) / 8); }
  const std::array<uint8_t, 16>& mapped() const { return bytes_; }
  Address masked(unsigned length) const;
  std::string text() const;

  auto operator<=>(const Address&) const = default;

 private:
  static constexpr std::array<uint8_t, 12> kMapped{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};
  std::array<uint8_t, 16> bytes_{};
};

// Host bits are always clear. The length counts bits of the prefix's own family.
class Prefix {
 public:
  Prefix() = default;
  Prefix(const Address& address, unsigned length);
  static Prefix host(const Address& address) { return {address, address_bits(address.family())}; }
  static Prefix everything(Family family) { return {Address(family, {}), 0}; }
  // Host bits are tolerated, and a bare address is a host prefix.
  static std::optional<Prefix> parse(std::string_view text);

  const Address& address() const { return address_; }
  unsigned length() const { return length_; }
  Family family() const { return address_.family(); }
  ByteView significant_bytes() const { return address_.bytes().first((length_ + 7U) / 8); }
  bool contains(const Prefix& other) const;
  std::string text() const;

  auto operator<=>(const Prefix&) const = default;

 private:
  Address address_;
  uint8_t length_ = 0;
};

// Destinations that are never routed (RFC 8966 appendix C).
bool is_martian(const Prefix& prefix);

// What a route leads to (RFC 9079 3). Both prefixes have the same family.
struct RouteKey {
  Prefix destination;
  Prefix source = Prefix::everything(destination.family());

  bool source_specific() const { return source.length() > 0; }
  std::string text() const;
  auto operator<=>(const RouteKey&) const = default;
};

}  // namespace shinar
