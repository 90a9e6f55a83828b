#pragma once

#include "base/net/selector.h"
#include "kernel/netfilter/nft_rule.h"

namespace shinar::kernel {

inline constexpr uint32_t kOwnPacket = 0;  // the interface that it came by

// Where a chain is, which decides what its rules can ask.
struct ChainPlace {
  const char* chain;
  bool incoming = false;  // a selector's interface is where the packet came in
  Layer layer = Layer::network;
};

// The start of a rule that matches the selector's packets.
NftRule selecting(const ChainPlace& place, const net::Selector& selector);
// The starts of the rules for those that it finds unclassifiable.
std::vector<NftRule> selecting_unclassifiable(const ChainPlace& place, net::Selector selector);

}  // namespace shinar::kernel
