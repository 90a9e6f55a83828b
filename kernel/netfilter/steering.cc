#include "kernel/netfilter/steering.h"

#include <netinet/in.h>
// After <netinet/in.h>, which the kernel's headers then leave alone.
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>

#include <utility>

namespace shinar::kernel {
namespace {

constexpr const char* kTable = "babeld-ioam";
constexpr const char* kMembers = "domain";
constexpr const char* kAlive = "alive";
constexpr int kBeforeAnyFirewall = -400;
constexpr int kAfterNat = 1000;

class Rules {
 public:
  Rules(const SteeringPlan& plan, bool xtables, NftTransaction& transaction)
      : plan_(plan), xtables_(xtables), transaction_(transaction) {}

  // A forwarded packet meets only this chain, and most leave it after a few comparisons.
  void leaving() {
    add(rule("leaving")
            .next_header(IPPROTO_UDP, false)
            .next_header(IPPROTO_TCP, false)
            .family(Family::ipv6)
            .verdict(NFT_JUMP, "edge"));
    if (plan_.spares_new_connections) {
      add(rule("leaving").needed_by_conntrack().verdict(NF_ACCEPT));
    }
    for (size_t index = 0; index < plan_.samplers.size(); ++index) {
      sample(index);
    }
  }

  void encapsulated() {
    add(rule("wrapped").came_by(kOwnPacket).verdict(NF_ACCEPT));
    add(rule("wrapped").marked(kSeen).verdict(NF_ACCEPT));
    for (const Sampler& sampler : plan_.samplers) {
      if (sampler.mark != 0) {
        add(rule("wrapped").marked(sampler.mark).verdict(NF_ACCEPT));
      }
    }
    // RFC 8754 5.1.
    add(rule("wrapped").interface_in(true, kMembers, false).verdict(NF_DROP));
    add(rule("wrapped").interface_in(false, kMembers, false).verdict(NF_DROP));
    if (plan_.sees_transit) {
      queue(ipv6("wrapped").next_header(IPPROTO_HOPOPTS), plan_.queue);
    }
    add(rule("wrapped").verdict(NF_ACCEPT));
  }

  // Only the daemon can tell IOAM from other Hop-by-Hop options.
  void edge() {
    add(ipv6("edge").address(Field::destination, plan_.domain).verdict(NFT_GOTO, "wrapped"));
    add(rule("edge").came_by(kOwnPacket).verdict(NFT_RETURN));
    // A husk, whose headers nobody will read.
    add(ipv6("edge").address(Field::destination, *Prefix::parse("::1/128")).verdict(NFT_RETURN));
    // RFC 9486 5: nor may IOAM leave the domain.
    for (const uint8_t header : std::array<uint8_t, 2>{IPPROTO_HOPOPTS, IPPROTO_DSTOPTS}) {
      queue(ipv6("edge")
                .next_header(header)
                .interface_in(true, kMembers)
                .interface_in(false, kMembers, false),
            plan_.queue);
    }
    add(rule("edge").interface_in(true, kMembers).verdict(NFT_RETURN));
    add(ipv6("edge").has_header(IPPROTO_ROUTING).verdict(NF_DROP));
    refuse_hidden_headers("edge");
    queue(ipv6("edge").next_header(IPPROTO_HOPOPTS), plan_.queue);
    queue(ipv6("edge").next_header(IPPROTO_DSTOPTS), plan_.queue);
    // With no daemon to ask, no Hop-by-Hop header gets in.
    add(ipv6("edge").next_header(IPPROTO_HOPOPTS).interface_in(false, kMembers).verdict(NF_DROP));
  }

  void arriving() {
    add(ipv6("arriving")
            .address(Field::destination, Prefix::host(plan_.locator))
            .verdict(NFT_GOTO, "locator"));
    // seg6_enabled would decapsulate for any of our addresses.
    add(ipv6("arriving")
            .next_header(IPPROTO_UDP, false)
            .next_header(IPPROTO_TCP, false)
            .has_header(IPPROTO_ROUTING)
            .verdict(NF_DROP));
    refuse_hidden_headers("arriving");
    // A copy that no filter has taken must not be decapsulated as a packet of our own.
    add(ipv6("locator").came_by(kLoopback).next_header(IPPROTO_ROUTING).count().verdict(NF_DROP));
    add(rule("locator").came_by(kLoopback).verdict(NF_ACCEPT));
    add(rule("locator").interface_in(true, kMembers, false).verdict(NF_DROP));
    add(ipv6("locator")
            .address(Field::source, plan_.domain, false)
            .next_header(IPPROTO_ICMPV6, false)
            .verdict(NF_DROP));
    add(ipv6("locator").next_header(IPPROTO_TCP).verdict(NF_ACCEPT));
    add(rule("locator").with_priority(kChecked).set_priority(0).set_mark(kChecked));
    add(rule("locator").with_priority(kSeen).set_priority(0).verdict(NF_ACCEPT));
    // After the kernel's AH, a packet comes by again.
    add(rule("locator").marked(kChecked).verdict(NF_ACCEPT));
    add(rule("locator").marked(kSeen).verdict(NF_ACCEPT));
    queue(rule("locator"), plan_.queue);
  }

  void segments() {
    std::array<uint8_t, 16> first = plan_.locator.mapped();
    first[14] = 0x80;
    const Prefix ours(Address(first), 113);
    add(rule("segments")
            .prefilter(Field::destination, ours)
            .family(Family::ipv6)
            .address(Field::destination, ours)
            .verdict(NFT_GOTO, "segment"));
    add(rule("segment").interface_in(true, kMembers, false).verdict(NF_DROP));
    add(rule("segment").queue(*plan_.segment_queue, xtables_, false));
  }

  void heartbeat() {
    add(ipv6("sending")
            .next_header(plan_.heartbeat_protocol)
            .address(Field::destination, Prefix::host(plan_.locator))
            .raise_flag(kAlive, Steering::kHeartbeatLifetime / 1ms)
            .verdict(NF_DROP));
  }

  void header_changes() {
    // A copy for our locator crosses the firewall, which may use marks as it likes.
    for (const uint32_t mark : {kChecked, kSeen}) {
      add(rule("sending")
              .marked(mark)
              .family(Family::ipv6)
              .address(Field::destination, Prefix::host(plan_.locator))
              .set_priority(mark)
              .set_mark(0));
    }
    // The trial may come before the first heartbeat.
    add(ipv6("sending")
            .next_header(IPPROTO_HOPOPTS)
            .address(Field::destination, Prefix::host(plan_.locator))
            .marked(kTrial)
            .queue(plan_.queue, xtables_, false));
  }

  void marking(const char* chain) {
    for (const Sampler& sampler : plan_.samplers) {
      if (sampler.mark != 0) {
        add(selecting(chain, sampler)
                .address(Field::destination, plan_.domain, false)
                .marked(0)
                .one_in(sampler.one_in)
                .no_longer_than(sampler.longest)
                .hop_limit_at_least(plan_.lowest_hop_limit)
                .flag(kAlive)
                .set_mark(sampler.mark));
      }
    }
  }

 private:
  static NftRule rule(const char* chain) { return {kTable, chain}; }
  static NftRule ipv6(const char* chain) { return std::move(rule(chain).family(Family::ipv6)); }
  void add(const NftRule& rule) { transaction_.add_rule(rule); }
  void queue(NftRule& rule, size_t number) {
    add(rule.flag(kAlive).queue(static_cast<uint16_t>(number), xtables_, true));
  }
  // A routing header could be in a later fragment, out of our sight.
  void refuse_hidden_headers(const char* chain) {
    for (const uint8_t next : std::array<uint8_t, 4>{IPPROTO_HOPOPTS, IPPROTO_ROUTING,
                                                     IPPROTO_FRAGMENT, IPPROTO_DSTOPTS}) {
      add(rule(chain)
              .next_header(IPPROTO_UDP, false)
              .family(Family::ipv6)
              .fragment_of(next)
              .verdict(NF_DROP));
    }
  }
  void queue(NftRule&& rule, size_t number) { queue(rule, number); }

  static NftRule selecting(const char* chain, const Sampler& sampler) {
    return sampler.rule(kTable, chain);
  }

  void sample(size_t index) {
    const Sampler& sampler = plan_.samplers[index];
    const size_t number = plan_.queue + 1 + index;
    if (sampler.mark != 0) {
      // Marked and still here: no route has encapsulated it, so the daemon will.
      queue(rule("leaving").marked(sampler.mark), number);
      add(selecting("leaving", sampler).marked(0).verdict(NF_ACCEPT));
    }
    if (!sampler.exempt) {
      // The length also keeps offloaded bulk traffic in the kernel, and in one piece.
      queue(selecting("leaving", sampler)
                .one_in(sampler.one_in)
                .no_longer_than(sampler.longest)
                .interface_in(false, kMembers),
            number);
    }
    if (index + 1 < plan_.samplers.size()) {
      add(selecting("leaving", sampler).verdict(NF_ACCEPT));
    }
  }

  const SteeringPlan& plan_;
  bool xtables_;
  NftTransaction& transaction_;
};

}  // namespace

Steering::Steering() : table_(kTable) {}

// Chains are never deleted here, because the kernel would then drop every queued packet.
int Steering::attempt(const SteeringPlan& plan, bool xtables) {
  NftTransaction transaction(kTable);
  transaction.add_table();
  transaction.remove_rules();
  transaction.set_interfaces(kMembers, plan.interfaces);
  transaction.add_flag(kAlive);
  transaction.add_chain("leaving", {{"filter", NF_INET_POST_ROUTING, kAfterNat}});
  transaction.add_chain("arriving", {{"filter", NF_INET_LOCAL_IN, kBeforeAnyFirewall}});
  transaction.add_chain("sending", {{"filter", NF_INET_LOCAL_OUT, kBeforeAnyFirewall}});
  for (const char* chain : {"wrapped", "edge", "locator"}) {
    transaction.add_chain(chain);
  }
  Rules rules(plan, xtables, transaction);
  rules.leaving();
  rules.encapsulated();
  rules.edge();
  rules.arriving();
  rules.heartbeat();
  rules.header_changes();
  if (plan.segment_queue) {
    transaction.add_chain("segment");
    transaction.add_chain("segments", {{"filter", NF_INET_PRE_ROUTING, kBeforeAnyFirewall}});
    rules.segments();
  }
  if (std::ranges::any_of(plan.samplers, [](const Sampler& each) { return each.mark != 0; })) {
    transaction.add_chain("mark-forwarded", {{"filter", NF_INET_PRE_ROUTING, kAfterNat}});
    transaction.add_chain("mark-own", {{"route", NF_INET_LOCAL_OUT, kAfterNat}});
    rules.marking("mark-forwarded");
    rules.marking("mark-own");
  }
  return table_.fill(transaction);
}

int Steering::install(const SteeringPlan& plan) {
  const int error = attempt(plan, xtables_);
  if (error == ENOENT && !xtables_ && attempt(plan, true) == 0) {
    xtables_ = true;
    return 0;
  }
  return error;
}

uint64_t Steering::take_strays() {
  const uint64_t count = table_.counted("locator").value_or(0);
  const uint64_t before = std::exchange(strays_, count);
  return count < before ? count : count - before;  // it starts again with the rules
}

void Steering::stop_queueing() {
  NftTransaction transaction(kTable);
  transaction.lower_flag(kAlive);
  table_.commit(transaction);
}

void Steering::remove() {
  NftTransaction transaction(kTable);
  transaction.remove_table();
  table_.commit(transaction);
}

}  // namespace shinar::kernel
