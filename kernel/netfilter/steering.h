#pragma once

#include "base/time.h"
#include "kernel/netfilter/nft_table.h"
#include "kernel/netfilter/selector.h"

namespace shinar::kernel {

struct Sampler : Selector {
  uint32_t one_in = 1;
  uint32_t longest = 0;
  // If not 0, packets are sampled before routing and get this mark, so that a route can encapsulate
  // them.
  uint32_t mark = 0;

  bool operator==(const Sampler&) const = default;
};

struct SteeringPlan {
  Prefix domain;
  Address locator;
  std::vector<uint32_t> interfaces;
  uint16_t queue = 0;  // sampler N uses queue + 1 + N
  bool sees_transit = false;
  uint8_t heartbeat_protocol = 0;
  uint8_t lowest_hop_limit = 0;
  std::vector<Sampler> samplers;
  // For a kernel that does not tell the queue about a packet's connection.
  bool spares_new_connections = false;
  // For packets to the upper half of our locator's prefix. It fails closed.
  std::optional<uint16_t> segment_queue;

  bool operator==(const SteeringPlan&) const = default;
};

// The nftables table that chooses which packets leave the kernel, and guards the domain's edge.
//
// Packets are queued only while a flag is up that heartbeats raise. A daemon that is stopped or
// stuck would otherwise hold the next thousand packets for as long as it stays so.
class Steering {
 public:
  static constexpr Duration kHeartbeatInterval = 100ms;
  static constexpr Duration kHeartbeatLifetime = 300ms;

  Steering();

  // Returns 0 or an errno.
  int install(const SteeringPlan& plan);
  // Whether somebody has removed or changed the rules since.
  bool altered() { return table_.altered(); }
  // The copies that have reached our locator by the loopback itself, since the last call.
  uint64_t take_strays();
  // Closing a queue or removing the table drops whatever is queued. So stop, then serve the queue.
  void stop_queueing();
  void remove();
  bool uses_xtables() const { return xtables_; }

 private:
  int attempt(const SteeringPlan& plan, bool xtables);

  NftTable table_;
  bool xtables_ = false;
  uint64_t strays_ = 0;
};

}  // namespace shinar::kernel
