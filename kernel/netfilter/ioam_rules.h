#pragma once

#include "kernel/netfilter/ioam_table.h"
#include "kernel/netfilter/log_moderation.h"

namespace shinar::kernel {

// What the rulesets of an IoamTable are written with.
struct IoamRules {
  static constexpr const char* kMembers = "domain";
  static constexpr const char* kAlive = "alive";
  static constexpr const char* kEntering = "entering";
  static constexpr const char* kLeaving = "leaving";
  static constexpr int kBeforeAnyFirewall = -400;
  static constexpr int kAfterNat = 1000;

  void add(const NftRule& rule) const { transaction.add_rule(rule); }
  // The packet goes on if no daemon listens.
  void queue(NftRule& rule, Queue queue) const {
    add(rule.queue(number_of(queue, plan.first_queue), xtables, true));
  }
  void queue_while_alive(NftRule& rule, Queue to) const { queue(rule.flag(kAlive), to); }
  // Ends the chain: every packet is logged, in the group with that queue's number.
  void log_all(const char* chain, Queue group, const Rate& prompt, int verdict) const {
    const uint16_t number = number_of(group, plan.first_queue);
    add(NftRule(chain).within(prompt).log(number, true).verdict(verdict));
    add(NftRule(chain).log(number, false).verdict(verdict));
  }

  const IoamPlan& plan;
  bool xtables;
  NftTransaction& transaction;
};

// Keeps IOAM, routing headers and the domain's addresses from crossing its edge, and queues the
// encapsulated packets inside it. It comes first in the chain that the two share.
void add_edge_ruleset(const IoamRules& rules);
// Picks the packets that are to be traced.
void add_sampling_ruleset(const IoamRules& rules);
// Shows the daemon probes and traces ahead of the forward chains, and probes behind the input
// chains.
void add_counting_ruleset(const IoamRules& rules);

}  // namespace shinar::kernel
