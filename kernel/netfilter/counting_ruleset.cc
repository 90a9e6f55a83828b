#include "kernel/limits.h"
#include "kernel/netfilter/ioam_rules.h"
#include "kernel/netfilter/uapi.h"

namespace shinar::kernel {
namespace {

// A control message straight behind a Hop-by-Hop header.
NftRule for_counted_probe(const char* chain) {
  return std::move(NftRule(chain)
                       .next_header(net::kHopByHop)
                       .header_byte(net::kIpv6HeaderSize, net::kControlProtocol)
                       .family(Family::ipv6));
}

}  // namespace

// What a router drops before it has chosen a route is then lost on the link in, and what it drops
// afterwards on the link out.
void add_counting_ruleset(const IoamRules& rules) {
  const IoamPlan& plan = rules.plan;
  rules.transaction.add_chain("admitted", {{"filter", NF_INET_LOCAL_IN, IoamRules::kAfterNat}});
  rules.queue_while_alive(
      for_counted_probe("admitted").address(Field::destination, Prefix::host(plan.locator)),
      Queue::sample);
  if (!plan.sees_transit) {
    return;
  }
  rules.transaction.add_chain("forwarding",
                              {{"filter", NF_INET_FORWARD, IoamRules::kBeforeAnyFirewall}});
  rules.transaction.add_chain("counting");
  rules.add(NftRule("forwarding")
                .next_header(net::kHopByHop)
                .family(Family::ipv6)
                .address(Field::destination, plan.domain)
                .interface_in(false, IoamRules::kMembers)
                .verdict(NFT_GOTO, "counting"));
  NftRule probe = for_counted_probe("counting");
  rules.queue_while_alive(probe, Queue::telemetry);
  if (plan.logs.traces) {
    rules.add(NftRule("counting")
                  .within(kMaxTracesCountedEarly)
                  .flag(IoamRules::kAlive)
                  .log(number_of(Queue::telemetry, plan.first_queue), false));
  }
}

}  // namespace shinar::kernel
