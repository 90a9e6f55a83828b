#include "babeld/protocol/routing/route_table.h"

#include <bit>
#include <cstring>
#include <utility>

namespace shinar {

RouteTable::RouteTable(Entropy& entropy) {
  entropy.fill({reinterpret_cast<uint8_t*>(hash_key_.data()), sizeof hash_key_});
}

// Multilinear hashing is strongly universal: a neighbour that does not know the key cannot pick
// prefixes that collide. The final mix breaks up the regular spacing of consecutive prefixes.
uint32_t RouteTable::hash(const RouteKey& key) const {
  std::array<uint32_t, 9> words{};
  std::memcpy(words.data(), key.destination.address().mapped().data(), 16);
  std::memcpy(&words[4], key.source.address().mapped().data(), 16);
  words[8] = key.destination.length() << 8 | key.source.length();
  uint64_t sum = hash_key_.back();
  for (size_t i = 0; i < words.size(); ++i) {
    sum += hash_key_[i] * words[i];
  }
  auto mixed = static_cast<uint32_t>(sum >> 32);
  mixed = (mixed ^ mixed >> 16) * 0x9e3779b1U;
  return mixed ^ mixed >> 15;
}

size_t RouteTable::bucket(uint32_t hash) const {
  const size_t span = std::bit_ceil(buckets_.size());
  const size_t index = hash & (span - 1);
  return index < buckets_.size() ? index : index - span / 2;
}

void RouteTable::redistribute_bucket(Slot head) {
  while (head != kNoSlot) {
    Destination& destination = destinations_[head];
    Slot& target = buckets_[bucket(destination.hash)];
    head = std::exchange(destination.next, std::exchange(target, head));
  }
}

RouteKey RouteTable::key(const Destination& destination) const {
  return destination.source_prefix == kNoSlot
             ? RouteKey{destination.prefix}
             : RouteKey{destination.prefix, source_prefixes_[destination.source_prefix]};
}

Slot RouteTable::find(const RouteKey& key) const {
  const uint32_t wanted = hash(key);
  for (Slot slot = buckets_[bucket(wanted)]; slot != kNoSlot; slot = destinations_[slot].next) {
    if (destinations_[slot].hash == wanted && this->key(destinations_[slot]) == key) {
      return slot;
    }
  }
  return kNoSlot;
}

Slot RouteTable::longest_match(const Prefix& to, const Address& from) const {
  for (unsigned length = to.length() + 1; length-- > 0;) {
    if (with_length_[length] == 0) {
      continue;
    }
    const Prefix prefix(to.address(), length);
    Slot best = kNoSlot;
    const auto consider = [&](const RouteKey& key) {
      const Slot slot = find(key);
      if (slot != kNoSlot && !may_stand_in((*this)[slot]) &&
          ((*this)[slot].installed != kNoSlot || (*this)[slot].shadowed ||
           (*this)[slot].origins != kNoSlot)) {
        best = slot;
      }
    };
    consider({prefix});
    const unsigned longest = source_prefixes_.all().empty() || from.family() != to.family()
                                 ? 0
                                 : address_bits(from.family());
    for (unsigned source_length = 1; source_length <= longest; ++source_length) {
      if (with_source_length_[source_length] > 0) {
        consider({prefix, Prefix(from, source_length)});
      }
    }
    if (best != kNoSlot) {
      return best;
    }
  }
  return kNoSlot;
}

Slot RouteTable::insert(const RouteKey& key) {
  if (key.destination.family() == Family::ipv4) {
    ++ipv4_count_;
  }
  ++with_length_[key.destination.length()];
  ++with_source_length_[key.source.length()];
  if (size() >= buckets_.size()) {
    const size_t parent = buckets_.size() - std::bit_floor(buckets_.size());
    buckets_.push_back(kNoSlot);
    redistribute_bucket(std::exchange(buckets_[parent], kNoSlot));
  }
  const Slot slot = destinations_.add();
  Destination& destination = destinations_[slot];
  destination.prefix = key.destination;
  if (key.source_specific()) {
    destination.source_prefix = source_prefixes_.acquire(key.source);
  }
  destination.hash = hash(key);
  destination.next = std::exchange(buckets_[bucket(destination.hash)], slot);
  return slot;
}

void RouteTable::erase(Slot slot) {
  Destination& destination = destinations_[slot];
  Slot* link = &buckets_[bucket(destination.hash)];
  while (*link != slot) {
    link = &destinations_[*link].next;
  }
  *link = destination.next;
  if (destination.prefix.family() == Family::ipv4) {
    --ipv4_count_;
  }
  --with_length_[destination.prefix.length()];
  --with_source_length_[key(destination).source.length()];
  source_prefixes_.release(destination.source_prefix);
  destinations_.remove(slot);
  while (buckets_.size() > 2 * size() + 1) {
    const Slot orphans = buckets_.back();
    buckets_.pop_back();
    redistribute_bucket(orphans);
  }
  if (buckets_.capacity() > 4 * buckets_.size()) {
    buckets_.shrink_to_fit();
  }
}

const Route* RouteTable::selected(const Destination& destination) const {
  return routes_of(destination).find([](const Route& route) { return route.selected; });
}

bool RouteTable::may_stand_in(const Destination& destination) const {
  return destination.source_prefix != kNoSlot &&
         source_prefixes_[destination.source_prefix].length() == 1 && !destination.held &&
         destination.origins == kNoSlot && selected(destination) == nullptr;
}

const Origin* RouteTable::best_origin(const Destination& destination) const {
  const Origin* best = nullptr;
  for (const Origin& origin : Chain(origins, destination.origins)) {
    if (best == nullptr ||
        std::pair(origin.metric, origin.priority) < std::pair(best->metric, best->priority)) {
      best = &origin;
    }
  }
  return best;
}

const Source* RouteTable::source(const Destination& destination, const RouterId& id) const {
  return Chain(sources, destination.sources).find([&](const Source& candidate) {
    return candidate.router_id == id;
  });
}

bool RouteTable::feasible(const Destination& destination, const RouterId& id, Seqno seqno,
                          Metric advertised) const {
  const Source* distance = source(destination, id);
  return distance == nullptr || seqno.newer_than(distance->seqno) ||
         (seqno == distance->seqno && advertised < distance->metric);
}

}  // namespace shinar
