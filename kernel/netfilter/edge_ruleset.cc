#include "base/marks.h"
#include "kernel/bpf/transit_abi.h"
#include "kernel/netfilter/ioam_rules.h"
#include "kernel/netfilter/uapi.h"
#include "kernel/packet/delivery_socket.h"

namespace shinar::kernel {
namespace {

// The first byte of a segment's function; see docs/reference/policy-formats.md.
constexpr uint32_t kFunctionAt = net::ipv6::kDestination.offset + 14;
constexpr uint8_t kFirstAfterAStretch = 0x40;
constexpr uint8_t kFirstAfterALink = 0x80;

class EdgeRuleset : IoamRules {
 public:
  explicit EdgeRuleset(const IoamRules& rules) : IoamRules(rules) {}

  void write() {
    transaction.add_chain(kEntering, {{"filter", NF_INET_PRE_ROUTING, kBeforeAnyFirewall}});
    transaction.add_chain("arriving", {{"filter", NF_INET_LOCAL_IN, kBeforeAnyFirewall}});
    for (const char* chain : {"addressed", "inside", "encapsulated", "edge", "locator", "diverted",
                              "traced", "companion", "segment"}) {
      transaction.add_chain(chain);
    }
    entering();
    // Most forwarded packets leave the chain after these two comparisons.
    add(NftRule(kLeaving)
            .next_header(net::kUdp, false)
            .next_header(net::kTcp, false)
            .family(Family::ipv6)
            .verdict(NFT_JUMP, "edge"));
    encapsulated();
    edge();
    arriving();
    locator();
    if (plan.logs.diverted) {
      log_all("diverted", Queue::guarded, kForPackets.prompt, NF_DROP);
    }
    if (plan.logs.traces) {
      log_all("traced", Queue::telemetry, kForPackets.prompt, NF_ACCEPT);
      log_all("companion", Queue::telemetry, kForPackets.prompt, NF_DROP);
    }
  }

 private:
  static NftRule ipv6(const char* chain) { return std::move(NftRule(chain).family(Family::ipv6)); }

  // Before routing, which would answer a forged source with an ICMP error.
  void entering() {
    // What comes from inside has nothing to fear here, and is nearly all of it.
    NftRule inside(kEntering);
    inside.prefilter(Field::destination, Prefix(plan.domain.address(), 16))
        .interface_in(true, kMembers);
    add(plan.has_segments ? inside.verdict(NFT_GOTO, "inside") : inside.verdict(NF_ACCEPT));
    if (plan.has_segments) {
      segment();
    }
    for (const Field field : {Field::destination, Field::source}) {
      add(NftRule(kEntering)
              .prefilter(field, Prefix(plan.domain.address(), 16))
              .family(Family::ipv6)
              .address(field, plan.domain)
              .verdict(NFT_JUMP, "addressed"));
    }
    // It must not pass for a packet of our own, which firewalls let in.
    add(NftRule(kEntering)
            .came_by(kLoopback)
            .link_header_has(DeliverySocket::kTagOffset, DeliverySocket::kTag)
            .count()
            .verdict(NF_DROP));
    add(NftRule("addressed").came_by(kLoopback).verdict(NFT_RETURN));
    // A router's errors for a host come from its locator, and cause no further ones.
    add(ipv6("addressed")
            .icmpv6_error()
            .address(Field::destination, plan.domain, false)
            .verdict(NFT_RETURN));
    add(NftRule("addressed").interface_in(true, kMembers, false).verdict(NF_DROP));
  }

  void segment() {
    NftRule rule("inside");
    rule.prefilter(Field::destination, Prefix(plan.locator, 112))
        .family(Family::ipv6)
        .header_byte_at_least(kFunctionAt, kFirstAfterAStretch)
        .address(Field::destination, Prefix(plan.locator, 112));
    if (plan.logs.diverted) {
      add(rule.verdict(NFT_GOTO, "diverted"));
    } else {
      add(rule.queue(number_of(Queue::guarded, plan.first_queue), xtables, false));
    }
  }

  void encapsulated() {
    add(NftRule("encapsulated").came_by(kOwnPacket).verdict(NF_ACCEPT));
    for (const Sampler& sampler : plan.samplers) {
      if (sampler.mark != 0) {
        add(NftRule("encapsulated").marked(sampler.mark).verdict(NF_ACCEPT));
      }
    }
    // A stretch must not lead through a member, which the ingress could judge and may have
    // excluded.
    if (plan.has_segments) {
      add(ipv6("encapsulated")
              .header_byte_at_least(kFunctionAt, kFirstAfterAStretch)
              .verdict(NFT_JUMP, "segment"));
      add(ipv6("segment").header_byte_at_least(kFunctionAt, kFirstAfterALink).verdict(NFT_RETURN));
      add(NftRule("segment").verdict(NF_DROP));
    }
    // RFC 8754 5.1.
    add(NftRule("encapsulated").interface_in(false, kMembers, false).verdict(NF_DROP));
    if (plan.sees_transit) {
      add(NftRule("encapsulated").next_header(net::kHopByHop, false).verdict(NF_ACCEPT));
      add(NftRule("encapsulated").mark_starts_with(kToBeSigned).verdict(NF_ACCEPT));
      queue_while_alive(NftRule("encapsulated").family(Family::ipv6), Queue::telemetry);
    }
    add(NftRule("encapsulated").verdict(NF_ACCEPT));
  }

  // Only the daemon can tell IOAM from other options.
  void edge() {
    constexpr std::array kOptionHeaders{net::kHopByHop, net::kDestinationOptions};
    add(selecting({"edge"}, {.destination = plan.domain}).verdict(NFT_GOTO, "encapsulated"));
    add(NftRule("edge").came_by(kOwnPacket).verdict(NFT_RETURN));
    // RFC 9486 5: nor may IOAM leave the domain.
    for (const uint8_t header : kOptionHeaders) {
      queue_while_alive(ipv6("edge")
                            .next_header(header)
                            .interface_in(true, kMembers)
                            .interface_in(false, kMembers, false),
                        Queue::guarded);
    }
    add(NftRule("edge").interface_in(true, kMembers).verdict(NFT_RETURN));
    add(ipv6("edge").has_header(net::kRoutingHeader).verdict(NF_DROP));
    refuse_hidden_headers("edge");
    for (const uint8_t header : kOptionHeaders) {
      queue_while_alive(ipv6("edge").next_header(header), Queue::guarded);
    }
    // With no daemon to ask, no Hop-by-Hop header gets in.
    add(ipv6("edge").next_header(net::kHopByHop).interface_in(false, kMembers).verdict(NF_DROP));
  }

  void arriving() {
    add(ipv6("arriving")
            .address(Field::destination, Prefix::host(plan.locator))
            .verdict(NFT_GOTO, "locator"));
    // seg6_enabled would decapsulate for any of our addresses.
    add(ipv6("arriving")
            .next_header(net::kUdp, false)
            .next_header(net::kTcp, false)
            .has_header(net::kRoutingHeader)
            .verdict(NF_DROP));
    refuse_hidden_headers("arriving");
  }

  void locator() {
    constexpr uint32_t kFirstOptionAt = net::kIpv6HeaderSize + 2;
    add(NftRule("locator").came_by(kLoopback).verdict(NF_ACCEPT));
    add(ipv6("locator")
            .address(Field::source, plan.domain, false)
            .next_header(net::kIcmpv6, false)
            .verdict(NF_DROP));
    if (plan.logs.traces) {
      log_traced(net::kIpv6Inside, net::ipv6::kNextHeader);
      log_traced(net::kIpv4Inside, net::ipv4::kProtocol);
    }
    add(ipv6("locator").next_header(net::kTcp).verdict(NF_ACCEPT));
    // After the kernel's AH, a packet comes by again.
    add(NftRule("locator").marked(marks::kChecked).verdict(NF_ACCEPT));
    add(NftRule("locator").marked(marks::kSeen).verdict(NF_ACCEPT));
    guard(plan.logs.ah,
          [] { return std::move(ipv6("locator").transport(net::kAuthenticationHeader)); });
    // SPAO behind a Hop-by-Hop header goes with the traces: `nft` could not list a rule for it.
    guard(plan.logs.diverted, [] {
      return std::move(ipv6("locator")
                           .next_header(net::kDestinationOptions)
                           .header_byte(kFirstOptionAt, net::kExperimentalOption));
    });
    log_companions();
    queue_while_alive(NftRule("locator").family(Family::ipv6), Queue::telemetry);
  }

  template <class Selecting>
  void guard(bool diverts, Selecting selecting) {
    NftRule queued = selecting();
    if (diverts) {
      add(selecting().flag(kAlive).verdict(NFT_GOTO, "diverted"));
    }
    queue(queued, Queue::guarded);
  }

  // A user's packet is decapsulated whatever its trace says, so it need not wait.
  void log_traced(uint8_t inside, net::Field protocol) {
    constexpr uint32_t kNextHeaderAt = 0;
    add(NftRule("locator")
            .next_header(net::kHopByHop)
            .header_byte(net::kIpv6HeaderSize + kNextHeaderAt, net::kRoutingHeader)
            .family(Family::ipv6)
            .extension_byte(net::kRoutingHeader, kNextHeaderAt, inside)
            .transport_byte(static_cast<uint32_t>(protocol.offset), net::kControlProtocol, false)
            .flag(kAlive)
            .verdict(NFT_GOTO, "traced"));
  }

  // One ends here whatever its trace says.
  void log_companions() {
    if (plan.logs.traces) {
      add(ipv6("locator")
              .next_header(net::kHopByHop)
              .transport(net::kIpv6Inside)
              .transport_byte(net::ipv6::kNextHeader.offset, net::kControlProtocol)
              .transport_bytes(net::kIpv6HeaderSize, plan.companion)
              .transport_bytes(net::ipv6::kDestination.offset, plan.domain.significant_bytes())
              .flag(kAlive)
              .verdict(NFT_GOTO, "companion"));
    }
  }

  // A routing header could be in a later fragment, out of our sight.
  void refuse_hidden_headers(const char* chain) {
    for (const uint8_t next : net::kExtensionHeaders) {
      add(NftRule(chain)
              .next_header(net::kUdp, false)
              .family(Family::ipv6)
              .fragment_of(next)
              .verdict(NF_DROP));
    }
  }
};

}  // namespace

void add_edge_ruleset(const IoamRules& rules) {
  EdgeRuleset(rules).write();
}

}  // namespace shinar::kernel
