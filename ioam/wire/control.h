#pragma once

#include "ioam/wire/packet.h"

// What an ingress and an egress say to each other. The format is in docs/reference/ioam-formats.md.
namespace shinar::ioam {

enum class ControlType : uint8_t {
  probe = 1,      // encapsulated; can you decapsulate a packet of this size?
  probe_answer,   // yes
  challenge,      // is this index yours now?
  proof,          // encapsulated and signed: yes
  trace_request,  // encapsulated and signed
  trace_result,   // the verdict and the trace
  key_probe,      // like a request, but its verdict is not counted
  association_request,
  association_answer,
  unknown_association,  // ask again
  companion,            // encapsulated: it carries a trace beside a packet that cannot
  key_share_request,    // from a router on the way: may I have your AH key?
  key_share_answer,
  sighting_report,   // to the ingress: I have seen these probes
  sighting_request,  // which have you seen?
  audit_request,     // from the egress: which signed traces have you passed on?
  audit_report,
  protection_report,  // to the ingress: this is what has become of your protected probe
  mesh = 32,          // for the map of the mesh: see babeld/mesh/message.h
};

// A control message between two routers of a domain, such as a probe or its answer.
struct Control {
  static constexpr uint8_t kVersion = 1;
  static constexpr size_t kHeaderSize = 16;
  // In a probe's answer: IPv6 in IPv6 with no routing header is decapsulated too.
  static constexpr uint16_t kDecapsulatesPlain = 1;
  // In a probe or its answer: the routers on the way are to count it.
  static constexpr uint16_t kCounted = 2;
  // In a report of what has been counted.
  static constexpr uint16_t kSigned = 1;

  ControlType type = ControlType::probe;
  uint16_t value = 0;  // a probe's size, or a verdict
  uint16_t flags = 0;
  uint64_t nonce = 0;
  ByteView rest;
};

// A whole IPv6 packet from one locator to another.
Bytes control_packet(const Address& source, const Address& destination, const Control& control);
std::optional<Control> parse_control(const Packet& packet);

// The message that is the payload of an encapsulated packet, if it is one for that locator.
std::optional<Control> encapsulated_control(const Packet& packet, const Address& locator);

}  // namespace shinar::ioam
