#pragma once

#include <optional>

#include "base/slot_set.h"
#include "base/time.h"

namespace shinar {

// Whether unicast reaches a neighbour. Some tunnels and bridges pass only multicast, so what we
// send to one neighbour asks for an acknowledgement (RFC 8966 3.3), and goes to the group if none
// comes.
struct UnicastProbe {
  std::optional<uint16_t> opaque;
  Time overdue = kNever;
  bool failed = false;

  // What has been sent since the request.
  bool ihu = false;
  bool dump_request = false;
  SlotSet seqno_requests;
  SlotSet retractions;
};

}  // namespace shinar
