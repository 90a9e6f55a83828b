#include "dataplane/forwarding_table.h"

namespace shinar::dataplane {
namespace {

size_t row_of(const Prefix& destination) {
  return destination.family() == Family::ipv4 ? 0 : 1;
}

}  // namespace

bool ForwardingTable::set(const RouteKey& key, std::optional<Destination> destination) {
  const auto known = entries_.find(key);
  const bool present = known != entries_.end();
  if (present ? known->second == destination : !destination) {
    return false;
  }
  uint32_t& destinations = with_length_[row_of(key.destination)][key.destination.length()];
  uint32_t& sources = with_source_length_[row_of(key.destination)][key.source.length()];
  if (!destination) {
    entries_.erase(key);
    --destinations;
    --sources;
    return true;
  }
  entries_.put({key, *std::move(destination)});
  if (!present) {
    ++destinations;
    ++sources;
  }
  return true;
}

const ForwardingTable::Entry* ForwardingTable::longest_source(const Prefix& destination,
                                                              const Address& from) const {
  const auto& with_length = with_source_length_[row_of(destination)];
  const unsigned longest = from.family() == destination.family() ? address_bits(from.family()) : 0;
  for (unsigned length = longest; length > 0; --length) {
    if (with_length[length] > 0) {
      if (const auto found = entries_.find({destination, Prefix(from, length)});
          found != entries_.end()) {
        return &*found;
      }
    }
  }
  const auto found = entries_.find({destination});
  return found != entries_.end() ? &*found : nullptr;
}

const ForwardingTable::Entry* ForwardingTable::longest_match(const Prefix& to,
                                                             const Address& from) const {
  for (unsigned length = to.length() + 1; length-- > 0;) {
    if (with_length_[row_of(to)][length] > 0) {
      if (const Entry* entry = longest_source(Prefix(to.address(), length), from)) {
        return entry;
      }
    }
  }
  return nullptr;
}

std::vector<const ForwardingTable::Entry*> ForwardingTable::inside(const Prefix& prefix,
                                                                   size_t most) const {
  // IPv4 has its place among the IPv6 addresses, and this is the first one after it.
  static const Prefix kAfterIpv4 = *Prefix::parse("::1:0:0:0/80");
  std::vector<const Entry*> found;
  for (auto entry = entries_.lower_bound({prefix, Prefix()});
       entry != entries_.end() && found.size() < most;) {
    const Prefix& destination = entry->first.destination;
    if (prefix.contains(destination)) {
      found.push_back(&*entry++);
    } else if (prefix.family() == Family::ipv6 && destination.family() == Family::ipv4) {
      entry = entries_.lower_bound({kAfterIpv4, Prefix()});
    } else {
      break;
    }
  }
  return found;
}

}  // namespace shinar::dataplane
