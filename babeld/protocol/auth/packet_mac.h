#pragma once

#include "babeld/protocol/counters.h"
#include "babeld/protocol/entropy.h"
#include "babeld/protocol/settings.h"
#include "babeld/protocol/wire/tlv.h"

namespace shinar {

// What the pseudo-header covers (RFC 8967 4.1). Babel uses one port at both ends.
struct Endpoints {
  Address source;
  Address destination;
  uint16_t port = 0;
};

// The MAC test of RFC 8967 4.3. Returns why the packet fails it, if it does.
[[nodiscard]] std::optional<Refusal> check_mac(const wire::Frame& frame, const Endpoints& endpoints,
                                               const KeyList& keys);

// Turns bodies into packets. It owns an interface's (Index, PC) pair (RFC 8967 4.2).
class PacketSealer {
 public:
  PacketSealer() = default;
  explicit PacketSealer(uint32_t first_counter) : counter_(first_counter) {}

  // What seal() adds to a body.
  static size_t overhead(const KeyList& keys);
  void seal(ByteView body, const Endpoints& endpoints, const KeyList& keys, Entropy& entropy,
            Bytes& packet);

 private:
  static constexpr size_t kIndexSize = 8;
  static constexpr size_t kCounterTlvSize = 2 + 4 + kIndexSize;

  std::optional<std::array<uint8_t, kIndexSize>> index_;
  uint32_t counter_ = 0;
};

}  // namespace shinar
