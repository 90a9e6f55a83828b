#pragma once

#include "crypto/aes.h"
#include "crypto/batch/mac_batch.h"
#include "ioam/wire/auth_headers.h"
#include "ioam/wire/packet.h"

// The SCION Packet Authenticator Option: what it covers, and its two algorithms.
namespace shinar::protect {

// "Authenticated Data", with the mutable fields zeroed.
struct SpaoCovered {
  uint8_t header_length = 0;
  uint8_t upper_layer = 0;
  uint32_t first_row = 0;
  uint8_t path_type = 0;
  uint8_t address_types = 0;
  uint64_t destination_as = 0;
  uint64_t source_as = 0;
  ByteView destination_host;
  ByteView source_host;
  Bytes path;
  ByteView payload;

  // The fields of an IPv6 packet between locators that stand for SCION's.
  void take_from(const ioam::Packet& packet);
};

// One secret, expanded once for both of SPAO's AES algorithms.
class SpaoKey {
 public:
  explicit SpaoKey(ByteView secret) : cmac(MacAlgorithm::aes_cmac, secret), cbc(secret) {}

  const BatchKey cmac;
  const AesCbcMac cbc;
};

// Computes authenticators. Those of AES-CMAC are ready when the batch has finished.
class SpaoAuthenticator {
 public:
  enum class Check : uint8_t { good, bad_mac, bad_hash };

  void add_cmac(MacBatch& batch, const SpaoKey& key, const ioam::Spao& spao,
                const SpaoCovered& covered, Tag& tag);
  void write_hash_then_mac(const SpaoKey& key, const ioam::Spao& spao, const SpaoCovered& covered,
                           std::span<uint8_t> authenticator);
  // A bad MAC is found before the payload is read.
  Check check_hash_then_mac(const SpaoKey& key, const ioam::Spao& spao, const SpaoCovered& covered);
  // Either algorithm, at once. It finishes the batch.
  bool verifies(MacBatch& batch, const SpaoKey& key, const ioam::Spao& spao,
                const SpaoCovered& covered);

  // AES-CMAC's input before the payload. It is good until the next call.
  ByteView head(const ioam::Spao& spao, const SpaoCovered& covered);

 private:
  Tag mac_of_hash(const SpaoKey& key, const ioam::Spao& spao, const SpaoCovered& covered,
                  ByteView hash);
  Sha1::Digest hash_of(const SpaoCovered& covered);

  Sha1 sha1_;
  Bytes text_;
};

}  // namespace shinar::protect
