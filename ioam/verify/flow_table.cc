#include "ioam/verify/flow_table.h"

#include "ioam/limits.h"

namespace shinar::ioam {

void FlowTable::Flow::count(uint64_t sequence) {
  if (arrivals == 0 || sequence >> 32 != window.highest() >> 32) {
    lost_earlier = lost();
    window = decltype(window)(sequence);
    lowest = sequence;
    arrivals = 1;
  } else if (window.too_old(sequence) || window.accept(sequence)) {
    if (sequence < window.highest()) {
      ++reordered;
    }
    lowest = std::min(lowest, sequence);
    ++arrivals;
  } else {
    ++duplicated;
  }
}

void FlowTable::add(const RouterId& ingress, Assurance assurance, const EdgeToEdge& option,
                    const Moment& arrived) {
  if (flows_.size() == kMaxEdgeToEdgeFlows && !flows_.contains({ingress, assurance})) {
    // Anybody can make up those that are not authenticated, so they go first.
    flows_.erase(std::ranges::min_element(flows_, {}, [](const auto& entry) {
      return std::pair(entry.first.second != Assurance::none, entry.second.last_seen);
    }));
  }
  Flow& flow = flows_[{ingress, assurance}];
  ++flow.packets;
  flow.last_seen = arrived.steady;
  if (option.sequence) {
    flow.count(*option.sequence);
  }
  if (option.seconds && option.fraction) {
    flow.delay.add((arrived.since_1970 - 1s * *option.seconds - 1us * *option.fraction).count(),
                   arrived.steady);
  }
}

JsonRows FlowTable::rows(const RouterId& self, const RouterNames& names, Time now) const {
  return rows_of(flows_, [self, names, now](const auto& key, const Flow& flow, auto& rows) {
    JsonObject object;
    object.add("kind", "e2e").add("ingress", key.first.text()).add("egress", self.text());
    object.add("ingress_name", names.name_of(key.first)).add("egress_name", names.name_of(self));
    object.add("verified", key.second != Assurance::none);
    object.add("assurance", kAssuranceNames[static_cast<size_t>(key.second)]);
    object.add("current", true).add("overflow", false).add("packets", flow.packets);
    object.add("idle", (std::max(now, flow.last_seen) - flow.last_seen) / 1s)
        .add("lost", flow.lost());
    object.add("reordered", flow.reordered)
        .add("duplicated", flow.duplicated)
        .add("path_changes", 0);
    flow.delay.describe(object);
    rows.push_back(object.add("hops", std::vector<JsonObject>()));
  });
}

}  // namespace shinar::ioam
