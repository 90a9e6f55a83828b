#pragma once

#include "babeld/protocol/wire/messages.h"
#include "babeld/protocol/wire/tlv.h"

namespace shinar::wire {

// Builds one packet body. add() returns false, and changes nothing, if the message does not fit.
class Encoder {
 public:
  Encoder(size_t capacity, const Address& sender) : capacity_(capacity), sender_(sender) {
    clear();
  }

  ByteView body() const { return body_; }
  bool empty() const { return body_.empty(); }
  void clear();

  bool add(const Ack& ack);
  bool add(const Hello& hello);
  bool add(const Ihu& ihu);
  bool add(const Update& update);
  bool add(const Retraction& retraction);
  bool add(const RouteRequest& request);
  bool add(const SeqnoRequest& request);
  bool add(const ChallengeRequest& request);
  bool add(const ChallengeReply& reply);
  // The other messages leave room for one of these.
  bool add(const AckRequest& request);

 private:
  // What the receiver's parser will know at this point (RFC 8966 4.5).
  struct ParserState {
    std::optional<RouterId> router_id;
    std::optional<Address> ipv4_next_hop;
    std::optional<Address> ipv6_next_hop;
    std::array<std::optional<Address>, kEncodings> default_prefix;
  };
  static constexpr size_t kAckRequestSize = 8;

  template <class Fill>
  void append(uint8_t type, Fill fill);
  template <class Fill>
  bool append_if_room(uint8_t type, Fill fill, size_t spare = kAckRequestSize);
  bool keep_if_room(size_t old_size, size_t spare = kAckRequestSize);
  void use_next_hop(const Address& address);
  void use_router_id(const RouterId& id);
  void append_update(Encoding encoding, uint8_t flags, const Update& update);

  size_t capacity_;
  Address sender_;
  Bytes body_;
  ParserState state_;
};

}  // namespace shinar::wire
