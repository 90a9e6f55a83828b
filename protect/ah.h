#pragma once

#include "crypto/batch/mac_batch.h"
#include "ioam/wire/auth_headers.h"
#include "ioam/wire/packet.h"

// The Authentication Header (RFC 4302), on a packet with no routing header.
namespace shinar::protect {

// RFC 4302 3.3.3: adds what the ICV covers to the batch.
void add_ah_icv(MacBatch& batch, const BatchKey& key, const ioam::Packet& packet, uint64_t sequence,
                Tag& icv);

// The extended sequence number with these low bits that is nearest to `highest`. RFC 4302 B2.2
// looks only forwards, and so takes an old replay for a forgery.
inline uint64_t extend_sequence(uint64_t low, uint64_t highest, unsigned bits = 32) {
  const uint64_t span = uint64_t{1} << bits;
  const uint64_t ahead = (low - highest) % span;
  return ahead < span / 2 || highest + ahead < span ? highest + ahead : highest + ahead - span;
}

// Puts a Segment Routing Header of the same size in its place, by which the kernel decapsulates it.
void replace_ah(std::span<uint8_t> bytes, const ioam::Packet& packet);
// The same with no other header, and with that flow label. Returns the shorter packet.
std::span<uint8_t> rewrap(std::span<uint8_t> bytes, const ioam::Packet& packet,
                          uint32_t flow_label);

}  // namespace shinar::protect
