#include "base/marks.h"
#include "kernel/limits.h"
#include "kernel/netfilter/ioam_rules.h"
#include "kernel/netfilter/uapi.h"

namespace shinar::kernel {
namespace {

// A longer packet has no room for the usual trace on some paths, and a full segment is longer.
constexpr uint32_t kLargeLength = 1024;
constexpr const char* kLargeTcp = "large-tcp";
constexpr const char* kMeasured = "measured";
constexpr Duration kMeasurementLifetime = 60s;

// Each counter is the last test of its rule, so that it counts only packets that could be picked.
class SamplingRuleset : IoamRules {
 public:
  explicit SamplingRuleset(const IoamRules& rules) : IoamRules(rules) {}

  void write() {
    add_large_tcp_chain();
    for (size_t index = 0; index < plan.samplers.size(); ++index) {
      const Sampler& sampler = plan.samplers[index];
      if (sampler.exempt) {
        exempt(sampler.selector);
        continue;
      }
      const std::string chain = "sample" + std::to_string(index);
      transaction.add_chain(chain.c_str());
      for (NftRule& rule : selecting_visible({kLeaving}, sampler.selector)) {
        add(rule.verdict(NFT_GOTO, chain.c_str()));
      }
      sample(sampler, chain.c_str());
      if (sampler.mark != 0) {
        mark_for_a_route(sampler);
      }
    }
  }

 private:
  void exempt(const net::Selector& selector) {
    for (NftRule& rule : selecting_visible({kLeaving}, selector)) {
      add(rule.verdict(NF_ACCEPT));
    }
    for (NftRule& rule : selecting_fragments({kLeaving}, selector, DatagramPart::later_fragment)) {
      add(rule.verdict(NF_ACCEPT));
    }
  }

  // Later packets would overtake one that waits for the daemon, and TCP would send it again. So a
  // flow has only one packet queued now and then, from which the daemon learns its segments' size.
  void add_large_tcp_chain() {
    transaction.add_chain(kLargeTcp);
    if (!plan.logs.samples) {
      NftRule all(kLargeTcp);
      queue(all, Queue::sample_bulk);
      return;
    }
    transaction.add_port_pairs(kMeasured, kMaxMeasuredFlows);
    queue(NftRule(kLargeTcp).ports_are_new_to(kMeasured, kMeasurementLifetime / 1ms),
          Queue::sample_bulk);
    // With BIG TCP, the IP header does not say how long it is.
    queue(NftRule(kLargeTcp).longer_than(UINT16_MAX), Queue::sample_bulk);
    log_all(kLargeTcp, Queue::sample_bulk, kForSamples.prompt, NF_ACCEPT);
  }

  NftRule& picking(NftRule& rule, const Picks& picks) {
    return picks.places.size() == picks.period
               ? rule
               : rule.count_is_in(picks.period, transaction.add_constant_set(picks.places));
  }

  void sample_tcp(const char* chain, uint32_t above, const Picks& picks) {
    add(picking(NftRule(chain).transport(net::kTcp).longer_than(above), picks)
            .flag(kAlive)
            .verdict(NFT_GOTO, kLargeTcp));
    add(NftRule(chain).transport(net::kTcp).longer_than(above).verdict(NF_ACCEPT));
  }

  void sample(const Sampler& sampler, const char* chain) {
    add(NftRule(chain).interface_in(false, kMembers, false).verdict(NF_ACCEPT));
    add(NftRule(chain).marked(marks::kConsumed).verdict(NF_ACCEPT));
    if (sampler.mark != 0) {
      // Marked and still here: no route has encapsulated it, so the daemon will.
      queue_while_alive(NftRule(chain).marked(sampler.mark),
                        plan.tracks_connections ? Queue::sample_new : Queue::sample);
      add(suits_a_route(NftRule(chain).family(Family::ipv6), sampler).verdict(NF_ACCEPT));
    }
    if (plan.tracks_connections) {
      queue_while_alive(picking(NftRule(chain).needed_by_conntrack(), sampler.picks),
                        Queue::sample_new);
      add(NftRule(chain).needed_by_conntrack().verdict(NF_ACCEPT));
    }
    if (sampler.picks == sampler.bulk_picks) {
      // Every segment is traced. The daemon cuts them, and each can carry its own trace.
      queue_while_alive(NftRule(chain).transport(net::kTcp).longer_than(kMaxSingleSegment),
                        Queue::sample_bulk);
    } else {
      sample_tcp(chain, kBulkLength, sampler.bulk_picks);
      if (plan.logs.samples) {
        sample_tcp(chain, kLargeLength, sampler.picks);
      }
    }
    NftRule other(chain);
    queue_while_alive(picking(other, sampler.picks), Queue::sample);
  }

  NftRule& suits_a_route(NftRule& rule, const Sampler& sampler) const {
    return rule.marked(0)
        .longer_than(sampler.longest, false)
        .hop_limit_at_least(plan.lowest_hop_limit);
  }

  void mark_for_a_route(const Sampler& sampler) {
    transaction.add_chain("mark-forwarded", {{"filter", NF_INET_PRE_ROUTING, kAfterNat}});
    transaction.add_chain("mark-own", {{"route", NF_INET_LOCAL_OUT, kAfterNat}});
    for (const char* chain : {"mark-forwarded", "mark-own"}) {
      NftRule rule = selecting({chain}, sampler.selector);
      rule.address(Field::destination, plan.domain, false);
      add(picking(suits_a_route(rule, sampler), sampler.picks).flag(kAlive).set_mark(sampler.mark));
    }
  }
};

}  // namespace

void add_sampling_ruleset(const IoamRules& rules) {
  SamplingRuleset(rules).write();
}

}  // namespace shinar::kernel
