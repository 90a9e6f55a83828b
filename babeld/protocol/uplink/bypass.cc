#include "babeld/protocol/uplink/bypass.h"

#include "base/error.h"

namespace shinar {
namespace {

// An earlier daemon's halves last for this many echoes at most: long enough for one periodic dump
// from a neighbour with default timers.
constexpr uint32_t kEchoesWhileRelearning = 25;
// IPv6 puts blackhole and prohibit routes on the loopback, and IPv4 on no interface.
constexpr uint32_t kFirstRealIfindex = 2;
// That of the route which comes with an address.
constexpr uint8_t kKernelProtocol = 2;

bool divisible(const Prefix& prefix) {
  return prefix.length() < address_bits(prefix.family());
}

Prefix halve(const Prefix& prefix, bool upper) {
  const unsigned length = prefix.length();
  std::array<uint8_t, 16> bytes{};
  copy_bytes(prefix.address().bytes(), bytes.data());
  if (upper) {
    bytes[length / 8] |= static_cast<uint8_t>(0x80U >> length % 8);
  }
  const ByteView leading = ByteView(bytes).first(prefix.address().bytes().size());
  return {Address(prefix.family(), leading), length + 1};
}

// Whether the kernel would turn to `one` before `other`, for a packet that both could carry.
bool precedes(const Forwarding& one, const Forwarding& other) {
  if (one.source.length() != other.source.length()) {
    return one.source.length() > other.source.length();
  }
  return one.priority < other.priority;
}

}  // namespace

// IPv6 halves the source prefix where it can. Halves of the destination would also take the traffic
// of working routes with longer source prefixes (RFC 9079 4). A host route may have no halves, and
// is then returned as it is.
RouteKey Bypass::half_of(const Uplink& uplink, bool upper) const {
  RouteKey key = uplink.route.key();
  if (key.source.family() == Family::ipv6 && node_.settings.ipv6_subtrees &&
      divisible(key.source)) {
    key.source = halve(key.source, upper);
  } else if (divisible(key.destination)) {
    key.destination = halve(key.destination, upper);
  }
  return key;
}

bool Bypass::covers(const Half& half, const Uplink& uplink) const {
  const RouteKey key{half.destination, half.forwarding.source};
  return half.forwarding.table == uplink.route.forwarding.table &&
         (key == half_of(uplink, false) || key == half_of(uplink, true));
}

// A failed route that the kernel does not use must not cost the one that it does use its traffic.
bool Bypass::needs_halves(const Uplink& uplink) const {
  const KernelRoute& route = uplink.route;
  const bool on_link = route.protocol == kKernelProtocol && !uplink.hop().gateway;
  if (closed_ || !uplink.failed() || on_link || half_of(uplink, false) == route.key()) {
    return false;
  }
  for (const Uplink& other : uplinks_) {
    const Forwarding& rival = other.route.forwarding;
    if (other.route.key() == route.key() && rival.table == route.forwarding.table &&
        rival.priority < route.forwarding.priority) {
      return false;
    }
  }
  return true;
}

// Only the selected route will do: its feasibility is what keeps two failed gateways from sending
// to each other.
std::optional<Forwarding> Bypass::through_mesh(const Uplink& failed) const {
  const Prefix& source = failed.route.forwarding.source;
  for (unsigned length = source.length() + 1; length-- > 0;) {
    const Slot slot =
        node_.table.find({failed.route.destination, Prefix(source.address(), length)});
    if (slot == kNoSlot) {
      continue;
    }
    const Destination& destination = node_.table[slot];
    if (node_.table.selected(destination) != nullptr) {
      // An install filter may have kept the route for other sources.
      auto forwarding = fib_.desired(destination);
      if (forwarding && forwarding->source.contains(source)) {
        return forwarding;
      }
      break;
    }
    // Neighbours may be sending these packets to us (RFC 8966 3.5.4).
    if (destination.held || destination.origins != kNoSlot) {
      break;
    }
  }
  return std::nullopt;
}

const Forwarding* Bypass::through_other_uplink(const Uplink& failed) const {
  const Forwarding& dead = failed.route.forwarding;
  const Forwarding* best = nullptr;
  for (const Uplink& other : uplinks_) {
    const Forwarding& candidate = other.route.forwarding;
    // Of the routes that we keep to ourselves, one in another table is meant for other traffic, and
    // one into the mesh could lead straight back.
    const bool risky = !other.action.allows() && (candidate.table != dead.table ||
                                                  node_.links.speaks_on(other.hop().ifindex));
    if (other.passes() && other.route.destination == failed.route.destination &&
        candidate.source.contains(dead.source) && other.hop().ifindex >= kFirstRealIfindex &&
        !risky && (best == nullptr || precedes(candidate, *best))) {
      best = &candidate;
    }
  }
  return best;
}

// After a restart it takes a while to find that the route still fails, and to relearn the mesh's.
bool Bypass::awaits_verdict(const Half& half) const {
  if (closed_ || !half.leftover || half.forwarding.next_hops.empty()) {
    return false;
  }
  for (const Uplink& uplink : uplinks_) {
    if (!uplink.passes() && uplink.check.sent() < kEchoesWhileRelearning && covers(half, uplink)) {
      return true;
    }
  }
  return false;
}

Bypass::Half& Bypass::entry(const Prefix& destination, const Forwarding& place) {
  for (Half& half : halves_) {
    if (half.destination == destination && half.forwarding.same_place(place)) {
      return half;
    }
  }
  return halves_.emplace_back(Half{destination, {place.source, place.table, kPriority}});
}

std::vector<RouteChange> Bypass::take() {
  std::vector<RouteChange> changes;
  for (const Uplink& uplink : uplinks_) {
    if (!needs_halves(uplink)) {
      continue;
    }
    const std::optional<Forwarding> learnt = through_mesh(uplink);
    const Forwarding* detour = learnt ? &*learnt : through_other_uplink(uplink);
    if (detour == nullptr) {
      continue;
    }
    Forwarding wanted = *detour;
    wanted.table = uplink.route.forwarding.table;
    wanted.priority = kPriority;
    for (const bool upper : {false, true}) {
      const RouteKey key = half_of(uplink, upper);
      wanted.source = key.source;
      Half& half = entry(key.destination, wanted);
      // The place is ours alone, so even a new half is written as a replacement.
      if (!half.wanted && half.forwarding != wanted) {
        changes.push_back({kNoSlot, half.destination, half.forwarding, wanted});
      }
      half.wanted = true;
      half.leftover = false;
    }
  }
  for (auto half = halves_.begin(); half != halves_.end();) {
    if (std::exchange(half->wanted, false) || awaits_verdict(*half)) {
      ++half;
    } else {
      changes.push_back({kNoSlot, half->destination, half->forwarding, std::nullopt});
      half = halves_.erase(half);
    }
  }
  return changes;
}

// A half that the kernel refuses still differs from what is wanted, and so is tried again.
void Bypass::commit(const std::vector<RouteChange>& changes) {
  for (const RouteChange& change : changes) {
    if (change.error != 0) {
      node_.log.write(Level::error, "kernel", "cannot install {}: {}", change.destination.text(),
                      error_text(change.error));
    } else if (change.after) {
      Half& half = entry(change.destination, *change.after);
      half.forwarding = *change.after;
      half.seen = true;
    }
  }
}

void Bypass::half_seen(const KernelRoute& route) {
  Half& half = entry(route.destination, route.forwarding);
  half.leftover = half.leftover || half.forwarding.next_hops.empty();
  half.forwarding = route.forwarding;
  half.seen = true;
}

void Bypass::half_removed(const KernelRoute& route) {
  entry(route.destination, route.forwarding).forwarding.next_hops.clear();
}

void Bypass::begin_audit() {
  for (Half& half : halves_) {
    half.seen = false;
  }
}

void Bypass::end_audit() {
  for (Half& half : halves_) {
    if (!half.seen) {
      half.forwarding.next_hops.clear();
    }
  }
}

const NextHop* Bypass::detour(const Uplink& uplink) const {
  for (const Half& half : halves_) {
    if (!half.forwarding.next_hops.empty() && covers(half, uplink)) {
      return &half.forwarding.next_hops.front();
    }
  }
  return nullptr;
}

}  // namespace shinar
