#pragma once

#include <list>
#include <map>

#include "base/net/selector.h"
#include "base/time.h"

namespace shinar::dataplane {

// Gives a packet what earlier ones have shown and it does not: a later fragment gets its first
// fragment's application, and TCP from a socket that has been closed gets that socket's owner. It
// keeps facts and not decisions, so it stays true through a reload. What it has forgotten is
// unclassifiable, and fails closed.
class ApplicationMemory {
 public:
  // Learns from a packet that has come in by that interface, or completes its facts.
  void follow_fragments(net::PacketFacts& facts, uint32_t in, Time now);
  // The same for a TCP packet of our own. Returns whether it has supplied the owner.
  bool follow_connection(net::PacketFacts& facts);

 private:
  // At most that many values. The one that was used longest ago makes room.
  template <class Key, class Value>
  class Recent {
   public:
    Value* find(const Key& key) {
      const auto found = places_.find(key);
      if (found == places_.end()) {
        return nullptr;
      }
      entries_.splice(entries_.end(), entries_, found->second);
      return &found->second->second;
    }
    void put(const Key& key, const Value& value, size_t most) {
      if (Value* known = find(key)) {
        *known = value;
        return;
      }
      if (entries_.size() >= most) {
        places_.erase(entries_.front().first);
        entries_.pop_front();
      }
      places_[key] = entries_.emplace(entries_.end(), key, value);
    }

   private:
    using Entries = std::list<std::pair<Key, Value>>;

    Entries entries_;
    std::map<Key, typename Entries::iterator> places_;
  };

  struct Datagram {
    uint32_t id;
    uint32_t in;
    std::optional<uint8_t> protocol;
    Address source;
    Address destination;

    auto operator<=>(const Datagram&) const = default;
  };
  struct FirstFragment {
    std::optional<net::ApplicationFacts> facts;  // nothing if two have disagreed
    Time expiry;
  };
  struct Connection {
    net::Ports ports;
    Address source;
    Address destination;

    auto operator<=>(const Connection&) const = default;
  };

  Recent<Datagram, FirstFragment> datagrams_;
  Recent<Connection, net::Owner> connections_;
};

}  // namespace shinar::dataplane
