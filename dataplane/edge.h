#pragma once

#include "dataplane/node.h"

// The domain's edge (RFC 9486 5, RFC 8754 5.1).
namespace shinar::dataplane {

// For a packet with options that is entering or leaving the domain.
Action guard_edge(Node& node, const Input& input);
// Whether a packet may be encapsulated. The kernel's rules for the edge would see only the outer
// header, so they are all applied here first.
bool may_enter(const Node& node, const Input& input, const net::PacketFacts& facts);

}  // namespace shinar::dataplane
