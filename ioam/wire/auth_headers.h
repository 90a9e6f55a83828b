#pragma once

#include <array>
#include <optional>

#include "base/bytes.h"

// The two headers that protect a whole packet.
namespace shinar::ioam {

enum class AuthProtocol : uint8_t { none, ah, spao };
inline constexpr std::array<std::string_view, 3> kAuthProtocolNames{"none", "ah", "spao"};

inline std::string_view name(AuthProtocol auth) {
  return kAuthProtocolNames[static_cast<size_t>(auth)];
}

// What authenticates an Edge-to-Edge option. Each has sequence numbers of its own.
enum class Assurance : uint8_t { none, ah, spao, signature };
inline constexpr std::array<std::string_view, 4> kAssuranceNames{"none", "ah", "spao", "signed"};

constexpr Assurance assurance_of(AuthProtocol auth, bool is_signed) {
  return auth == AuthProtocol::none && is_signed ? Assurance::signature
                                                 : static_cast<Assurance>(auth);
}

// RFC 4302 2, with HMAC-SHA-256-128 (RFC 4868) and four bytes of padding.
struct Ah {
  static constexpr size_t kSize = 32;
  static constexpr size_t kIcvAt = 12;

  uint32_t spi = 0;
  uint32_t sequence = 0;  // its lower half
  ByteView icv;

  // Nothing for a header of another size.
  static std::optional<Ah> parse(ByteView header) {
    Reader reader(header);
    reader.u32();
    const Ah ah{reader.u32(), reader.u32(), reader.take(16)};
    return header.size() == kSize ? std::optional(ah) : std::nullopt;
  }
};

enum class SpaoAlgorithm : uint8_t { aes_cmac, sha1_aes_cbc };
inline constexpr std::array<std::string_view, 2> kSpaoAlgorithmNames{"aes-cmac", "sha1-aes-cbc"};

// The data of a SCION Packet Authenticator Option.
struct Spao {
  static constexpr size_t kMetadataSize = 12;
  static constexpr uint32_t kReceiverSide = 1U << 16;
  static constexpr uint32_t kHostToHost = 1U << 17;
  static constexpr uint32_t kFirstOtherSpi = 1U << 21;
  static constexpr uint64_t kTimestamps = uint64_t{1} << 48;

  uint32_t spi = 0;
  SpaoAlgorithm algorithm{};
  uint64_t timestamp = 0;  // or a sequence number
  ByteView authenticator;

  static constexpr size_t size(SpaoAlgorithm algorithm) {
    return kMetadataSize + (algorithm == SpaoAlgorithm::aes_cmac ? 16 : 36);
  }
  // Nothing for an unknown algorithm, a wrong size, or a reserved SPI.
  static std::optional<Spao> parse(ByteView data) {
    Reader reader(data);
    const uint32_t spi = reader.u32();
    const uint64_t row = reader.u64();
    const Spao spao{spi, static_cast<SpaoAlgorithm>(row >> 56), row % kTimestamps, reader.rest()};
    return spao.algorithm <= SpaoAlgorithm::sha1_aes_cbc && data.size() == size(spao.algorithm) &&
                   !(spao.uses_drkey() && spao.protocol() == 0)
               ? std::optional(spao)
               : std::nullopt;
  }
  void write_metadata(std::span<uint8_t> data) const {
    store(data.first(4), spi);
    store(data.subspan(4, 8), uint64_t{static_cast<uint8_t>(algorithm)} << 56 | timestamp);
  }

  bool uses_drkey() const { return spi < kFirstOtherSpi; }
  bool host_to_host() const { return (spi & kHostToHost) != 0; }
  bool receiver_side() const { return (spi & kReceiverSide) != 0; }
  uint16_t protocol() const { return static_cast<uint16_t>(spi); }
};

}  // namespace shinar::ioam
