#include "kernel/packet/output_cache.h"

#include "base/net/ip.h"
#include "kernel/limits.h"

namespace shinar::kernel {

OutputCache::Flow OutputCache::flow_of(const Departure& departure) {
  Flow flow{Reader(departure.packet).u32(),
            static_cast<uint8_t>(net::ipv6::kNextHeader.read(departure.packet))};
  copy_bytes(net::ipv6::kAddresses.in(departure.packet), flow.addresses.data());
  flow.via = departure.via != nullptr ? *departure.via : NextHop();
  return flow;
}

// Flows that share a place lose only speed, so the hash need not be secret.
size_t OutputCache::place_of(const Flow& flow) {
  constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
  uint64_t hash = uint64_t{flow.first_word} << 32 | flow.via.ifindex;
  for (Reader words(flow.addresses); !words.empty();) {
    hash = (hash ^ hash >> 32 ^ words.u64()) * kGoldenRatio;
  }
  return static_cast<size_t>(hash >> 40) % kMaxCachedFlows;
}

OutputCache::Choice OutputCache::choose(const Departure& departure, Time now) {
  if (departure.way != Departure::Way::any || departure.mark != 0) {
    return {departure.way == Departure::Way::watched ? Way::trial : Way::stack};
  }
  entries_.resize(kMaxCachedFlows);
  const Flow flow = flow_of(departure);
  Entry& entry = entries_[place_of(flow)];
  if (entry.ends <= now) {
    const bool stays_heavy =
        entry.flow == flow && entry.packets > kLightPackets && now < entry.ends + kLifetime;
    entry = {.flow = flow, .ends = now + kLifetime, .heavy = stays_heavy};
  } else if (entry.flow != flow) {
    return {};
  }
  entry.heavy |= ++entry.packets > kLightPackets;
  if (!entry.heavy || (entry.tried > 0 && !entry.link)) {
    return {};
  }
  // The path's MTU may lie between the two sizes.
  return departure.packet.size() > entry.tried ? Choice{Way::trial}
                                               : Choice{Way::link, *entry.link};
}

void OutputCache::learn(const Departure& departure, const std::optional<LinkTarget>& link) {
  if (departure.way != Departure::Way::any) {
    return;
  }
  const Flow flow = flow_of(departure);
  if (Entry& entry = entries_.at(place_of(flow)); entry.flow == flow) {
    entry.tried = std::max(entry.tried, departure.packet.size());
    entry.link = link;
  }
}

void OutputCache::clear() {
  for (Entry& entry : entries_) {
    entry.tried = 0;
    entry.link.reset();
  }
}

}  // namespace shinar::kernel
