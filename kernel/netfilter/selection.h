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

// The start of a rule that matches the selector's packets, whatever their application.
NftRule selecting(const ChainPlace& place, const net::Selector& selector);

// Each of these returns the starts of several rules, of which a packet matches one at most.

// Its packets. If it names an application, fragments are left out.
std::vector<NftRule> selecting_whole(const ChainPlace& place, const net::Selector& selector);
// Its packets, with the first fragments that show its application.
std::vector<NftRule> selecting_visible(const ChainPlace& place, const net::Selector& selector);
// If it names an application, the fragments that fit it in all else; or only the later ones.
std::vector<NftRule> selecting_fragments(const ChainPlace& place, const net::Selector& selector,
                                         DatagramPart part = DatagramPart::any_fragment);
// The IPv6 fragments that fit it but for what they hide behind further headers.
std::vector<NftRule> selecting_hidden(const ChainPlace& place, net::Selector selector);

}  // namespace shinar::kernel
