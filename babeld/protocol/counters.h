#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace shinar {

// Why a packet, or something in it, was not taken.
enum class Refusal : uint8_t {
  malformed,
  bad_source,
  no_mac,
  bad_mac,
  no_counter,
  unknown_index,
  replayed,
  neighbour_limit,
  route_limit,
  queue_limit,
};

inline constexpr std::array<std::string_view, 10> kRefusalNames{
    "malformed",     "bad_source", "no_mac",          "bad_mac",     "no_counter",
    "unknown_index", "replayed",   "neighbour_limit", "route_limit", "queue_limit"};

// How many packets were refused, by cause.
struct RefusalCounts {
  std::array<uint64_t, kRefusalNames.size()> counts{};

  uint64_t& operator[](Refusal cause) { return counts[static_cast<size_t>(cause)]; }
  uint64_t operator[](Refusal cause) const { return counts[static_cast<size_t>(cause)]; }
};

struct TrafficCounts {
  uint64_t packets_received = 0;
  uint64_t bytes_received = 0;
  uint64_t packets_sent = 0;
  uint64_t bytes_sent = 0;
  uint64_t send_errors = 0;
  uint64_t retransmissions = 0;
  uint64_t probes = 0;
  uint64_t suspicions = 0;
};

}  // namespace shinar
