#pragma once

#include "dataplane/snapshot.h"

// What an egress asks of a packet that it has taken out of a protected or steered one.
namespace shinar::dataplane {

enum class Sender : uint8_t { not_required, allowed, wrong };

// Whether a `require-protection` covers the packet, and if so, whether that router may send it.
Sender judge_sender(const Snapshot& snapshot, ByteView packet, const RouterId& sender);
// Whether it is IP, and for somewhere beyond the link that it will seem to have come by.
bool may_be_delivered(const trust::Domain& domain, ByteView packet);

}  // namespace shinar::dataplane
