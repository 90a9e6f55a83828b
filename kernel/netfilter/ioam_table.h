#pragma once

#include "base/time.h"
#include "kernel/netfilter/nft_table.h"
#include "kernel/netfilter/queue_numbers.h"
#include "kernel/netfilter/selection.h"

namespace shinar::kernel {

// A TCP packet that is longer than this, which is about a dozen segments, is sampled by
// `bulk_picks`.
inline constexpr uint32_t kBulkLength = 16384;

// Of every `period` packets, those at these places are picked.
struct Picks {
  uint32_t period = 1;
  std::vector<uint32_t> places;

  bool operator==(const Picks&) const = default;
};

// How the kernel samples for one trace rule.
struct Sampler {
  net::Selector selector;
  bool exempt = false;
  Picks picks;
  Picks bulk_picks;
  // If not 0, packets of up to `longest` bytes are sampled before routing and get this mark, so
  // that a route can encapsulate them.
  uint32_t mark = 0;
  uint32_t longest = 0;

  bool operator==(const Sampler&) const = default;
};

// The packets that are logged and not queued, since the daemon has no verdict to give.
struct Logs {
  bool samples = false;  // large TCP packets, which go on
  bool traces = false;  // users' traced packets at their egress, which go on, and companions, which
                        // are dropped
  bool diverted = false;  // SPAO at its egress and steered packets, which are dropped
  bool ah = false;        // AH too, if the kernel does not check it

  bool operator==(const Logs&) const = default;
};

// All that the rules of an IoamTable depend on.
struct IoamPlan {
  Prefix domain;
  Address locator;
  std::vector<uint32_t> members;  // the interfaces inside the domain
  uint16_t first_queue = 0;
  bool sees_transit = false;
  // Two more hooks, which every packet pays for. So they come only once there is loss to locate.
  bool counts_at_firewall = false;
  bool has_segments = false;  // in the upper half of our locator's prefix
  // Asking about a connection in a rule turns tracking on, so it is done only where that is on.
  bool tracks_connections = false;
  uint8_t lowest_hop_limit = 0;
  std::array<uint8_t, 2> companion{};  // how its control message starts
  std::vector<Sampler> samplers;
  Logs logs;

  bool operator==(const IoamPlan&) const = default;
};

// The nftables table that samples packets and guards the domain's edge.
//
// Telemetry is queued only while a flag is up that heartbeats raise. A daemon that is stopped or
// stuck would otherwise hold the next thousand packets for as long as it stays so.
class IoamTable {
 public:
  static constexpr Duration kHeartbeatInterval = 100ms;
  static constexpr Duration kHeartbeatLifetime = 300ms;

  IoamTable();

  static Bytes heartbeat(const Address& locator);
  // Sending it has the kernel hand over what waits in the log for that queue.
  static Bytes flush_request(const Address& locator, Queue log);
  // Returns 0 or an errno.
  [[nodiscard]] int install(const IoamPlan& plan);
  // Whether somebody has removed or changed the rules since.
  bool altered() { return table_.altered(); }
  uint32_t generation() const { return table_.generation(); }
  // The delivered packets that no filter on the loopback has taken, since the last call.
  uint64_t take_strays();
  // Closing a queue or removing the table drops whatever is queued. So stop, then serve the queue.
  void stop_queueing();
  void remove();
  bool uses_xtables() const { return xtables_; }
  const Logs& logs() const { return logs_; }

 private:
  int attempt(const IoamPlan& plan, bool xtables);

  NftTable table_;
  bool xtables_ = false;
  Logs logs_;
  uint64_t strays_ = 0;
};

}  // namespace shinar::kernel
