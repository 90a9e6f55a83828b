#include "base/address.h"

#include <arpa/inet.h>
#include <fmt/format.h>

#include "base/text.h"

namespace shinar {

Address::Address(Family family, ByteView leading) {
  size_t start = 0;
  if (family == Family::ipv4) {
    std::ranges::copy(kMapped, bytes_.begin());
    start = kMapped.size();
  }
  std::copy_n(leading.begin(), std::min(leading.size(), bytes_.size() - start), &bytes_[start]);
}

std::optional<Address> Address::parse(std::string_view text) {
  // inet_pton would stop there, and accept whatever follows.
  if (text.find('\0') != std::string_view::npos) {
    return std::nullopt;
  }
  const std::string terminated(text);
  std::array<uint8_t, 16> bytes{};
  if (inet_pton(AF_INET, terminated.c_str(), bytes.data()) == 1) {
    return Address(Family::ipv4, bytes);
  }
  if (inet_pton(AF_INET6, terminated.c_str(), bytes.data()) == 1) {
    return Address(Family::ipv6, bytes);
  }
  return std::nullopt;
}

Address Address::masked(unsigned length) const {
  Address result = *this;
  const unsigned kept = length + 128 - address_bits(family());
  if (kept < 128) {
    result.bytes_[kept / 8] &= static_cast<uint8_t>(0xff00 >> (kept % 8));
    std::fill(result.bytes_.begin() + kept / 8 + 1, result.bytes_.end(), 0);
  }
  return result;
}

std::string Address::text() const {
  std::array<char, INET6_ADDRSTRLEN> buffer{};
  return inet_ntop(is_v4() ? AF_INET : AF_INET6, bytes().data(), buffer.data(), buffer.size());
}

Prefix::Prefix(const Address& address, unsigned length)
    : address_(address.masked(length)),
      length_(static_cast<uint8_t>(std::min(length, address_bits(address.family())))) {}

std::optional<Prefix> Prefix::parse(std::string_view text) {
  const size_t slash = text.find('/');
  const auto address = Address::parse(text.substr(0, slash));
  if (!address) {
    return std::nullopt;
  }
  if (slash == std::string_view::npos) {
    return host(*address);
  }
  const auto length = parse_unsigned(text.substr(slash + 1));
  if (!length || *length > address_bits(address->family())) {
    return std::nullopt;
  }
  return Prefix(*address, static_cast<unsigned>(*length));
}

bool Prefix::contains(const Prefix& other) const {
  return other.length_ >= length_ && other.family() == family() &&
         other.address_.masked(length_) == address_;
}

std::string Prefix::text() const {
  return fmt::format("{}/{}", address_.text(), length());
}

std::string RouteKey::text() const {
  return source_specific() ? fmt::format("{} from {}", destination.text(), source.text())
                           : destination.text();
}

bool is_martian(const Prefix& prefix) {
  const Address& address = prefix.address();
  const ByteView bytes = address.bytes();
  const unsigned length = prefix.length();
  if (address.is_v4()) {
    return (length >= 8 && (bytes[0] == 0 || bytes[0] == 127)) ||
           (length >= 4 && (bytes[0] & 0xf0) == 0xe0);
  }
  return (length >= 8 && address.is_v6_multicast()) || (length >= 10 && address.is_link_local()) ||
         (length == 128 && address.masked(127) == Address());
}

}  // namespace shinar
