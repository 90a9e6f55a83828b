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

}  // namespace shinar::dataplane
