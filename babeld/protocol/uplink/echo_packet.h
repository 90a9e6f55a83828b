#pragma once

#include "babeld/protocol/uplink/echo_check.h"
#include "base/address.h"

// ICMP echo messages (RFC 792, RFC 4443 4) whose payload is a token.
namespace shinar {

// The fields of an ICMP or ICMPv6 echo.
struct Echo {
  Address source;
  Address target;
  uint16_t identifier = 0;
  uint16_t sequence = 0;
  EchoCheck::Token token = 0;
};

constexpr uint8_t echo_reply_type(Family family) {
  return family == Family::ipv4 ? 0 : 129;
}

// With its IP header. Linux fills in IPv4's checksum, and its source if that is 0.0.0.0.
Bytes encode_echo_request(const Echo& echo);
// Takes what a raw socket delivers, which starts with the IP header only in IPv4.
std::optional<EchoCheck::Token> decode_echo_reply(Family family, ByteView packet);

}  // namespace shinar
