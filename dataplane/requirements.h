#pragma once

#include "dataplane/action.h"
#include "dataplane/snapshot.h"

// What an egress asks of a packet before it is delivered.
namespace shinar::dataplane {

enum class Sender : uint8_t { not_required, allowed, wrong };

// Whether a `require-protection` covers the packet, and if so, whether that router may send it.
Sender judge_sender(const Snapshot& snapshot, ByteView packet, const RouterId& sender);
// Whether the rules with `uid` let a bare packet reach its socket. The kernel has applied the
// others.
bool may_arrive_bare(const Snapshot& snapshot, const Input& input);
// Whether it is IP, and for somewhere beyond the link that it will seem to have come by.
bool may_be_delivered(const trust::Domain& domain, ByteView packet);

}  // namespace shinar::dataplane
