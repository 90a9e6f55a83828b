#pragma once

#include "base/address.h"
#include "crypto/secret.h"

// SCION's DRKey, with a router in the place of an AS and its router-id as the ISD-AS number.
namespace shinar::drkey {

using Key = Secret<16>;

// These two have secret values of their own. Other protocols share the generic one, and are named
// in the derivation of their host keys instead.
inline constexpr uint16_t kGeneric = 0;
inline constexpr uint16_t kScmp = 1;

// In seconds since 1970.
struct Epoch {
  uint32_t begin = 0;
  uint32_t end = 0;

  bool operator==(const Epoch&) const = default;
};

// A host address as SCION's address header has it.
struct Host {
  uint8_t type_and_length = 0;
  ByteView bytes;

  Host(uint8_t kind, ByteView address) : type_and_length(kind), bytes(address) {}
  // The address must outlive it.
  explicit Host(const Address& address) : Host(address.is_v4() ? 0 : 3, address.bytes()) {}
};

Key secret_value(ByteView master, uint16_t protocol, Epoch epoch);
Key level1(const Key& secret_value, uint64_t holder);
// `holder` is a host on the side that fetches the key, and `issuer` one on the side that derives
// it.
Key as_host(const Key& level1, uint16_t protocol, const Host& holder);
Key host_as(const Key& level1, uint16_t protocol, const Host& issuer);
Key host_host(const Key& level1, uint16_t protocol, const Host& issuer, const Host& holder);

}  // namespace shinar::drkey
