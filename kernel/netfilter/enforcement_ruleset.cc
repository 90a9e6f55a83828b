#include "kernel/netfilter/enforcement_ruleset.h"

#include <netinet/in.h>
// After <netinet/in.h>, which the kernel's headers then leave alone.
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>

#include <utility>

namespace shinar::kernel {
namespace {

constexpr const char* kGuardTable = "babeld-guard";
constexpr int kBeforeReassembly = -450;
constexpr int kBeforeSampling = 999;

NftRule guard_rule(const char* chain) {
  return {kGuardTable, chain};
}

// What cannot cross the mesh inside an encapsulation, or is one.
void add_exemptions(NftTransaction& transaction, const Prefix& domain) {
  for (const Prefix& prefix : {domain, *Prefix::parse("fe80::/10"), *Prefix::parse("ff00::/8"),
                               *Prefix::parse("224.0.0.0/3")}) {
    transaction.add_rule(guard_rule("exempt")
                             .family(prefix.family())
                             .address(Field::destination, prefix)
                             .verdict(NF_ACCEPT));
  }
  transaction.add_rule(guard_rule("exempt").interface_named(false, "lo").verdict(NF_ACCEPT));
}

void add_outgoing(NftTransaction& transaction, const EnforcementPlan& plan, bool xtables,
                  bool tells_new) {
  const auto add = [&](const Selector& selector, size_t queue) {
    const bool bypass = selector.passes_without_daemon;
    const auto selected = [&] { return selector.rule(kGuardTable, "outgoing"); };
    if (selector.exempt) {
      transaction.add_rule(selected().verdict(NF_ACCEPT));
    } else {
      transaction.add_rule(selected().verdict(NFT_JUMP, "exempt"));
      if (tells_new) {
        transaction.add_rule(selected().needed_by_conntrack().queue(
            static_cast<uint16_t>(queue + 1), xtables, bypass));
      }
      transaction.add_rule(selected().queue(static_cast<uint16_t>(queue), xtables, bypass));
    }
  };
  for (const Selector& selector : plan.steered) {
    add(selector, plan.steering_queue);
  }
  for (size_t index = 0; index < plan.outgoing.size(); ++index) {
    add(plan.outgoing[index], plan.queue + 2 * index);
  }
}

void add_incoming(NftTransaction& transaction, const EnforcementPlan& plan) {
  constexpr uint32_t kSegmentsLeftAt = 3;
  // After the kernel's AH, the outer packet comes by again.
  transaction.add_rule(guard_rule("incoming")
                           .prefilter(Field::destination, plan.domain)
                           .family(Family::ipv6)
                           .address(Field::destination, plan.domain)
                           .verdict(NF_ACCEPT));
  transaction.add_rule(guard_rule("incoming").marked(kChecked).set_mark(0).verdict(NF_ACCEPT));
  for (const Selector& selector : plan.incoming) {
    transaction.add_rule(selector.rule(kGuardTable, "incoming")
                             .verdict(NFT_JUMP, selector.interface ? "refuse" : "mesh"));
  }
  for (const std::string& name : plan.mesh) {
    transaction.add_rule(
        guard_rule("mesh").interface_named(true, name, true).verdict(NFT_GOTO, "refuse"));
  }
  transaction.add_rule(guard_rule("refuse").verdict(NFT_JUMP, "exempt"));
  // A routing header could take a packet on from our locator without passing those rules.
  const auto for_locator = [&] {
    return std::move(
        guard_rule("locator").family(Family::ipv6).address(Field::destination, plan.domain));
  };
  transaction.add_rule(for_locator().routing_byte_is_not(kSegmentsLeftAt, 0).verdict(NF_DROP));
  transaction.add_rule(for_locator()
                           .routing_byte_is_not(0, IPPROTO_IPIP)
                           .routing_byte_is_not(0, IPPROTO_IPV6)
                           .verdict(NF_DROP));
  transaction.add_rule(for_locator().has_header(IPPROTO_FRAGMENT).verdict(NF_DROP));
}

}  // namespace

EnforcementRuleset::EnforcementRuleset() : table_(kGuardTable) {}

// Chains are never deleted while they are needed, because that drops every queued packet.
int EnforcementRuleset::attempt(const EnforcementPlan& plan, bool xtables) {
  NftTransaction transaction(kGuardTable);
  transaction.add_table();
  if (plan.empty()) {
    transaction.remove_table();
    return table_.commit(transaction);
  }
  transaction.remove_rules();
  for (const char* chain : {"exempt", "mesh", "refuse"}) {
    transaction.add_chain(chain);
  }
  add_exemptions(transaction, plan.domain);
  if (plan.sends()) {
    transaction.add_chain("outgoing", {{"filter", NF_INET_POST_ROUTING, kBeforeSampling}});
    add_outgoing(transaction, plan, xtables, tells_new_connections_);
  }
  if (!plan.incoming.empty()) {
    transaction.add_chain("incoming", {{"filter", NF_INET_PRE_ROUTING, kBeforeReassembly}});
    transaction.add_chain("locator", {{"filter", NF_INET_LOCAL_IN, kBeforeReassembly}});
    add_incoming(transaction, plan);
  }
  transaction.add_rule(guard_rule("refuse").count().verdict(NF_DROP));
  return table_.fill(transaction);
}

int EnforcementRuleset::install(const EnforcementPlan& plan) {
  const uint64_t so_far = refused();
  int error = attempt(plan, xtables_);
  if (error == ENOENT && !xtables_ && attempt(plan, true) == 0) {
    xtables_ = true;
    error = 0;
  }
  if (error == 0) {
    plan_ = plan;
    refused_earlier_ = so_far;
    refused_lately_ = 0;
  }
  return error;
}

int EnforcementRuleset::tell_new_connections(bool wanted) {
  const bool changed = std::exchange(tells_new_connections_, wanted) != wanted;
  return changed && plan_.sends() ? install(plan_) : 0;
}

uint64_t EnforcementRuleset::refused() {
  if (!plan_.empty()) {
    refused_lately_ = std::max(refused_lately_, table_.counted("refuse").value_or(0));
  }
  return refused_earlier_ + refused_lately_;
}

bool EnforcementRuleset::reconcile() {
  const bool altered = !plan_.empty() && table_.altered();
  if (altered) {
    install(plan_);
  }
  return altered;
}

}  // namespace shinar::kernel
