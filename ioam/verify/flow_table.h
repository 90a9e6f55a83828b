#pragma once

#include <map>

#include "base/json_rows.h"
#include "base/replay_window.h"
#include "base/router_id.h"
#include "base/router_names.h"
#include "ioam/verify/delay.h"
#include "ioam/wire/auth_headers.h"
#include "ioam/wire/edge_options.h"

namespace shinar::ioam {

// Loss, reordering and delay from each ingress, by its Edge-to-Edge options.
class FlowTable {
 public:
  void add(const RouterId& ingress, Assurance assurance, const EdgeToEdge& option,
           const Moment& arrived);
  // They have the fields of a path.
  JsonRows rows(const RouterId& self, const RouterNames& names, Time now) const;

 private:
  struct Flow {
    uint64_t packets = 0;
    uint64_t reordered = 0;
    uint64_t duplicated = 0;
    uint64_t lost_earlier = 0;
    // Since the ingress last started counting.
    uint64_t lowest = 0;
    uint64_t arrivals = 0;
    ReplayWindow<4096> window;
    Delay delay;
    Time last_seen{};

    void count(uint64_t sequence);
    uint64_t lost() const {
      const uint64_t sent = arrivals == 0 ? 0 : window.highest() - lowest + 1;
      return lost_earlier + sent - std::min(sent, arrivals);
    }
  };

  std::map<std::pair<RouterId, Assurance>, Flow> flows_;
};

}  // namespace shinar::ioam
