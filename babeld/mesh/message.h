#pragma once

#include "base/environment.h"
#include "ioam/wire/control.h"
#include "trust/keys/keyring.h"

// How reports travel between members. The format is in docs/reference/mesh-formats.md.
namespace shinar::mesh {

struct Message {
  enum class Kind : uint8_t {
    request = 1,  // I have these parts of that report; send me what else is current
    status,       // my report is that one
    part,
  };
  // The serial of no report. In a status it means that the router refuses to make any.
  static constexpr uint64_t kNoReport = 0;
  static constexpr uint32_t kAllParts = UINT32_MAX;

  Kind kind = Kind::request;
  uint64_t nonce = 0;  // an answer repeats the request's
  uint64_t serial = kNoReport;
  uint32_t parts_held = 0;  // in a request: a bit for each
  // In a part.
  Time clock{};
  uint8_t index = 0;
  uint8_t count = 0;
  Bytes bytes;

  bool operator==(const Message&) const = default;
};

Bytes encode(const Message& message);
[[nodiscard]] std::optional<Message> decode_message(ByteView bytes);

// Carries messages as control messages, encrypted and authenticated with the keys that the key
// service has brought. So only certified members can ask, answer or read along, and it takes no
// handshake. It does not detect replays: the nonces do.
class Channel {
 public:
  Channel(const trust::Keyring& keyring, Environment environment)
      : keyring_(keyring), environment_(std::move(environment)) {}

  // Sends nothing if the two routers share no key.
  void send(const RouterId& to, const Message& message, Time now) const;
  // `body` is that of a control message from that router's locator.
  [[nodiscard]] std::optional<Message> open(const RouterId& from, ByteView body) const;
  // For a nonce or a serial. It is never 0.
  uint64_t draw() const { return environment_.random() | 1; }

 private:
  const trust::Keyring& keyring_;
  Environment environment_;
};

}  // namespace shinar::mesh
