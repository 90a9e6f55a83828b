#pragma once

#include <optional>

#include "trust/issuer.h"

// What routers say to each other's key service, inside TLS. The format is in
// docs/reference/ioam-formats.md.
namespace shinar::trust {

enum class MessageType : uint8_t {
  refusal,
  key_request,
  keys,
  public_key_request,
  public_key,
  sealed_seed,
  seed_id,
  statement_request,
  statement,
  challenge,
  challenge_taken,
  evidence,
  attestation_result,
  result_taken,
  interface_names_request,
  interface_names,
  health_request = 32,
  health,
};

// The header before each message of the key service.
struct Frame {
  static constexpr uint8_t kVersion = 1;
  static constexpr size_t kHeaderSize = 6;
};

// The answer to a key request: a key for each epoch that the issuer honours.
struct KeysMessage {
  uint64_t boot = 0;  // drawn when the issuer starts
  std::vector<EpochKey> epochs;
};

// The answer to a health request.
struct HealthMessage {
  Duration since_1970{};
  bool lacks_keys = false;  // its sender cannot fetch them from the router that asks
};

Bytes encode(const HealthMessage& message);
// Later versions may append fields.
std::optional<HealthMessage> decode_health(ByteView body);

// Times travel as milliseconds from `now`.
SecretBytes encode(const KeysMessage& message, Time now);
std::optional<KeysMessage> decode_keys(ByteView body, Time now);

}  // namespace shinar::trust
