#include "kernel/netfilter/selection.h"

namespace shinar::kernel {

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

std::vector<NftRule> selecting_unclassifiable(const ChainPlace& place, net::Selector selector) {
  std::vector<NftRule> rules;
  if (selector.protocol && selector.family != Family::ipv4) {
    selector.protocol.reset();
    selector.family = Family::ipv6;
    for (const uint8_t header : net::kExtensionHeaders) {
      rules.push_back(std::move(selecting(place, selector).fragment_of(header)));
    }
  }
  return rules;
}

}  // namespace shinar::kernel
