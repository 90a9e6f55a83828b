#pragma once

#include "crypto/sha256.h"
#include "ioam/domain.h"

// Method 3 of draft-brockners-ippm-ioam-data-integrity-01: one tag, renewed by each router.
namespace shinar::ioam {

// What the chain starts from: a hash of everything in the packet that no router changes, the
// user's packet included.
Tag seed_of(const Packet& packet, const Option& trace, const Option& integrity, const Sha256& hash);

Tag next_tag(const MacKey& key, const Tag& previous, size_t hop, ByteView entry);

enum class Signing : uint8_t { done, not_ours, trace_full, refused };

// A transit router signs the entry that its kernel has just written. The caller vouches that
// IOAM was on where the packet arrived; a full trace is seen here.
Signing sign_in_transit(std::span<uint8_t> bytes, const Directory& directory);

// Whether the newest entry is the one that our own kernel wrote, given that IOAM was on.
bool ends_with_own_entry(const Trace& trace, const Directory& directory);

}  // namespace shinar::ioam
