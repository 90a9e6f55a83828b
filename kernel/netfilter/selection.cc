#include "kernel/netfilter/selection.h"

namespace shinar::kernel {
namespace {

// The selector once for each family and each protocol that it stands for. No rule can ask about
// fragments or the DSCP without a family, or about ports without a protocol.
std::vector<net::Selector> cases_of(const net::Selector& selector) {
  std::vector<net::Selector> cases;
  for (const Family family : {Family::ipv4, Family::ipv6}) {
    if (selector.family.value_or(family) != family) {
      continue;
    }
    net::Selector each = selector;
    each.family = family;
    if (!selector.protocol && selector.application.has_ports()) {
      each.protocol = net::kTcp;
      cases.push_back(each);
      each.protocol = net::kUdp;
    }
    cases.push_back(each);
  }
  return cases;
}

NftRule selecting_part(const ChainPlace& place, const net::Selector& each, DatagramPart part) {
  const net::ApplicationSelector& application = each.application;
  NftRule rule = selecting(place, each);
  if (application.has_ports()) {
    // Even if any will do, so that a header that ends before it does not match.
    rule.port(Field::destination, application.port.value_or(net::PortRange()));
  }
  if (application.source_port) {
    rule.port(Field::source, *application.source_port);
  }
  if (application.dscp) {
    rule.dscp(*each.family, *application.dscp);
  }
  if (application.mark) {
    rule.marked(*application.mark);
  }
  if (application.uid) {
    rule.owned_by(*application.uid);
  }
  // Some kernels take a later fragment's first bytes for its ports.
  rule.datagram_part(*each.family, part);
  return rule;
}

}  // namespace

NftRule selecting(const ChainPlace& place, const net::Selector& selector) {
  NftRule rule(place.chain, place.layer);
  if (selector.destination) {
    rule.prefilter(Field::destination, *selector.destination);
  }
  if (selector.family) {
    rule.family(*selector.family);
  }
  if (const auto& prefix = selector.destination) {
    // What is left of a /48 after the prefilter, the kernel compares inline too.
    rule.address(Field::destination,
                 prefix->length() == 48 ? Prefix(prefix->address(), 32) : *prefix);
  }
  if (selector.source) {
    rule.address(Field::source, *selector.source);
  }
  if (selector.protocol) {
    rule.transport(*selector.protocol);
  }
  if (selector.interface) {
    rule.interface_named(place.incoming, *selector.interface);
  }
  if (selector.local_only) {
    rule.came_by(kOwnPacket);
  }
  return rule;
}

std::vector<NftRule> selecting_whole(const ChainPlace& place, const net::Selector& selector) {
  std::vector<NftRule> rules;
  if (selector.application.empty()) {
    rules.push_back(selecting(place, selector));
    return rules;
  }
  for (const net::Selector& each : cases_of(selector)) {
    rules.push_back(selecting_part(place, each, DatagramPart::whole));
  }
  return rules;
}

std::vector<NftRule> selecting_visible(const ChainPlace& place, const net::Selector& selector) {
  std::vector<NftRule> rules = selecting_whole(place, selector);
  if (!selector.application.empty()) {
    for (const net::Selector& each : cases_of(selector)) {
      rules.push_back(selecting_part(place, each, DatagramPart::first_fragment));
    }
  }
  return rules;
}

std::vector<NftRule> selecting_fragments(const ChainPlace& place, const net::Selector& selector,
                                         DatagramPart part) {
  std::vector<NftRule> rules;
  if (selector.application.empty()) {
    return rules;
  }
  for (net::Selector each : cases_of(selector)) {
    const bool ipv6 = each.family == Family::ipv6;
    if (ipv6) {
      each.protocol.reset();  // RFC 8200 4.5: only the first fragment's counts
    }
    rules.push_back(std::move(selecting(place, each).datagram_part(*each.family, part)));
    if (ipv6) {
      break;  // any further case differs only in its protocol
    }
  }
  return rules;
}

std::vector<NftRule> selecting_hidden(const ChainPlace& place, net::Selector selector) {
  std::vector<NftRule> rules;
  if ((selector.protocol || !selector.application.empty()) && selector.family != Family::ipv4) {
    selector.protocol.reset();
    selector.family = Family::ipv6;
    for (const uint8_t header : net::kExtensionHeaders) {
      rules.push_back(std::move(selecting(place, selector).fragment_of(header)));
    }
  }
  return rules;
}

}  // namespace shinar::kernel
