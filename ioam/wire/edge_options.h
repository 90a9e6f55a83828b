#pragma once

#include "ioam/wire/packet.h"

// The two IOAM options that no router changes.
namespace shinar::ioam {

// RFC 9197 4.6.
struct EdgeToEdge {
  static constexpr size_t kHeaderSize = 4;
  // What we send: a sequence number of 64 bits, seconds and microseconds.
  static constexpr uint16_t kOurType = 0xb000;
  static constexpr size_t kOurFieldsSize = 16;

  uint16_t type = 0;
  std::optional<uint64_t> sequence;
  std::optional<uint32_t> seconds;
  std::optional<uint32_t> fraction;
};

// The gmac draft's form too.
std::optional<EdgeToEdge> parse_edge_to_edge(const Option& option);
const Option* find_edge_to_edge(const Packet& packet, uint16_t namespace_id);

// RFC 9326 3.2.
struct DirectExport {
  static constexpr uint8_t kWithFlowId = 0x80;
  static constexpr uint8_t kWithSequence = 0x40;
  static constexpr size_t kOurSize = 16;

  uint8_t flags = 0;
  uint32_t trace_type = 0;
  std::optional<uint32_t> flow_id;
  std::optional<uint32_t> sequence;
};

std::optional<DirectExport> parse_direct_export(ByteView data);

}  // namespace shinar::ioam
