#pragma once

#include "ioam/wire/packet.h"

// The option that travels beside a standard trace and carries its signature. The format is in
// docs/ioam-formats.md.
namespace shinar::ioam {

inline constexpr uint8_t kDefaultIntegrityType = 126;
using Tag = std::array<uint8_t, 16>;

struct Integrity {
  static constexpr uint8_t kVersion = 1;
  static constexpr uint8_t kChainedMac = 3;
  static constexpr size_t kSize = 44;
  // `signers` and `tag`, which every router changes, come last.
  static constexpr size_t kMutableSize = 20;
  static constexpr size_t kMostHops = 32;

  uint64_t index = 0;    // drawn whenever the counter starts again
  uint64_t counter = 0;  // for each egress
  uint32_t milliseconds = 0;
  uint32_t signers = 0;  // bit N: hop N has signed
  Tag tag{};

  bool signed_by(size_t hop) const { return hop < kMostHops && (signers >> hop & 1) != 0; }
};

std::optional<Integrity> parse_integrity(ByteView data);
void write_integrity(Bytes& out, uint16_t namespace_id, const Integrity& integrity);
// Overwrites `signers` and `tag` in an option's data.
void update_integrity(std::span<uint8_t> data, const Integrity& integrity);

}  // namespace shinar::ioam
