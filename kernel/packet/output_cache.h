#pragma once

#include "base/time.h"
#include "kernel/packet/departure.h"

namespace shinar::kernel {

// Remembers, for a moment, where the kernel has put a packet of each heavy flow, so that the next
// ones need no route, neighbour or firewall. A flow is all that has the same outer IPv6 header, but
// for its length and hop limit, and the same next hop. It does no I/O.
class OutputCache {
 public:
  // What the kernel has shown holds for this long.
  static constexpr Duration kLifetime = 10ms;
  // A flow is heavy once it has sent more than this in one lifetime.
  static constexpr uint32_t kLightPackets = 8;

  enum class Way : uint8_t {
    stack,
    trial,  // through the stack, and learn() is then to be told what came of it
    link,
  };
  struct Choice {
    Way way = Way::stack;
    LinkTarget link;
  };

  Choice choose(const Departure& departure, Time now);
  // With nothing, the flow goes through the stack until the lifetime ends.
  void learn(const Departure& departure, const std::optional<LinkTarget>& link);
  void clear();

 private:
  struct Flow {
    uint32_t first_word = 0;
    uint8_t next_header = 0;
    std::array<uint8_t, 32> addresses{};
    NextHop via;

    bool operator==(const Flow&) const = default;
  };
  struct Entry {
    Flow flow;
    Time ends{};
    uint32_t packets = 0;
    bool heavy = false;
    size_t tried = 0;  // the size of the largest trial
    std::optional<LinkTarget> link;
  };

  static Flow flow_of(const Departure& departure);
  static size_t place_of(const Flow& flow);

  std::vector<Entry> entries_;  // empty until the first packet
};

}  // namespace shinar::kernel
