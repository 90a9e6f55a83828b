#pragma once

#include "crypto/aes.h"
#include "ioam/wire/packet.h"
#include "trust/domain.h"
#include "trust/keys/method.h"

// The options that carry a trace's signatures. The formats are in docs/reference/ioam-formats.md.
namespace shinar::ioam {

// The fields of the integrity option, which says who has signed a trace and how.
struct Integrity {
  // `signers` and `tag`, which routers change, come last.
  static constexpr size_t kMutableSize = 20;
  static constexpr size_t kMaxHops = 32;
  static constexpr size_t kSize = 52;
  static constexpr size_t kSizeInVersion1 = 44;

  uint8_t version = 2;
  trust::Method method = trust::Method::chained_mac;
  trust::HopMac mac = trust::HopMac::hmac_sha256;
  uint32_t key_id = trust::kFixedKeys;
  uint64_t index = 0;    // drawn whenever the counter starts again
  uint64_t counter = 0;  // for each egress
  uint32_t milliseconds = 0;
  uint32_t signers = 0;  // bit N: hop N has signed
  Tag tag{};

  size_t size() const { return version == 1 ? kSizeInVersion1 : kSize; }
  size_t slot_size() const { return trust::slot_size(method, mac); }
  bool signed_by(size_t hop) const { return hop < kMaxHops && (signers >> hop & 1) != 0; }
  bool known() const {
    const trust::HopMac last_mac =
        method == trust::Method::hop_mac ? trust::HopMac::poly1305_aes : trust::HopMac::aes_cmac;
    return version == 1 ? method == trust::Method::chained_mac
                        : version == 2 && method != trust::Method::none &&
                              method <= trust::Method::gmac && mac <= last_mac;
  }
};

// Overwrites all of `integrity`, and returns whether the option parses.
[[nodiscard]] inline bool read_integrity(ByteView data, Integrity& integrity) {
  if (data.size() < Integrity::kSizeInVersion1) {
    return false;
  }
  // Parts of known sizes leave the readers nothing to check.
  Reader front(data.first<Integrity::kSizeInVersion1>());
  front.u16();
  integrity.version = front.u8();
  integrity.method = static_cast<trust::Method>(front.u8());
  integrity.index = front.u64();
  integrity.counter = front.u64();
  integrity.milliseconds = front.u32();
  const bool names_its_key = integrity.version > 1;
  integrity.key_id = names_its_key ? front.u32() : trust::kFixedKeys;
  integrity.mac =
      names_its_key ? static_cast<trust::HopMac>(front.u8()) : trust::HopMac::hmac_sha256;
  Reader back(data.last<Integrity::kMutableSize>());
  integrity.signers = back.u32();
  back.read(integrity.tag);
  return data.size() == integrity.size() && integrity.known();
}

std::optional<Integrity> parse_integrity(ByteView data);
void write_integrity(Bytes& out, uint16_t namespace_id, const Integrity& integrity);
// Overwrites `signers` and `tag` in an option's data.
void update_integrity(std::span<uint8_t> data, const Integrity& integrity);

// Further options of the same Option-Type hold one slot for each hop.
struct Slots {
  static constexpr size_t kHeaderSize = 4;
  static constexpr size_t kMaxPerOption = 248;
  static constexpr size_t kMaxBytes = 768;
  static constexpr uint16_t kMarker = 0x0200;  // where an integrity option has version and method

  static bool in(ByteView data) { return Reader(data.subspan(2)).u16() == kMarker; }
};

// draft-ietf-ippm-ioam-data-integrity-18, "Integrity-Protected Option-Types". It sits between an
// option's own header and its data.
struct ProtectionHeader {
  static constexpr size_t kSize = 32;
  static constexpr uint32_t kAesGmac = 0x000c0000;  // Method ID 0, and a nonce of 12 bytes

  Gmac::Nonce nonce{};
  Tag icv{};
};

// Nothing for another method or length of nonce, which must be left alone.
std::optional<ProtectionHeader> parse_protection(ByteView bytes);

}  // namespace shinar::ioam
