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

}  // namespace shinar::protect
