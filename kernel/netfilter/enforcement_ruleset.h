#pragma once

#include "kernel/netfilter/nft_table.h"
#include "kernel/netfilter/selector.h"

namespace shinar::kernel {

struct EnforcementPlan {
  Prefix domain;
  // Packets that leave only through the daemon. Selector N uses queue + 2N, and the next one for
  // those that connection tracking has yet to record.
  std::vector<Selector> outgoing;
  uint16_t queue = 0;
  // These come first, and share one such pair of queues.
  std::vector<Selector> steered;
  uint16_t steering_queue = 0;
  // Packets that come in only with the daemon's mark: by their own interface, or else by any whose
  // name, with its final NUL, starts with one of `mesh`.
  std::vector<Selector> incoming;
  std::vector<std::string> mesh;

  bool sends() const { return !outgoing.empty() || !steered.empty(); }
  bool empty() const { return !sends() && incoming.empty(); }
  bool operator==(const EnforcementPlan&) const = default;
};

// The nftables table that fails closed. It stays when the daemon stops, however it does.
class EnforcementRuleset {
 public:
  EnforcementRuleset();

  // Each returns 0 or an errno. An empty plan removes the table.
  int install(const EnforcementPlan& plan);
  // For a kernel that does not tell the queue about a packet's connection.
  int tell_new_connections(bool wanted);
  bool tells_new_connections() const { return tells_new_connections_; }
  // Puts the table back if somebody has removed or changed it, and returns whether they had.
  bool reconcile();
  // The packets that have come without the mark.
  uint64_t refused();

 private:
  int attempt(const EnforcementPlan& plan, bool xtables);

  NftTable table_;
  EnforcementPlan plan_;
  bool tells_new_connections_ = false;
  bool xtables_ = false;
  uint64_t refused_earlier_ = 0;
  uint64_t refused_lately_ = 0;  // the last reading of a counter that a flush takes away
};

}  // namespace shinar::kernel
