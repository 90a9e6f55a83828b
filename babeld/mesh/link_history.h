#pragma once

#include <deque>
#include <map>

#include "babeld/mesh/far_ends.h"

namespace shinar::mesh {

// This router's links, the lost ones too, and the last hour's changes. Babel forgets a neighbour
// that has expired, so this follows the neighbour table whether or not anybody is looking.
class LinkHistory {
 public:
  LinkHistory(const Node& node, const trust::LocatorTable& locators, Time now)
      : node_(node), far_ends_(node, locators), started_(now) {}

  // Call for each destination that has changed.
  void follow(Slot slot) { far_ends_.follow(slot); }
  // Reads the neighbour table if it has changed. Returns when to call it again.
  Time advance(Time now);
  // It changes whenever advance() has read the table.
  uint32_t revision() const { return revision_; }
  // With the present measures, and with no serial or coordinates.
  Report report(Time now);

 private:
  using Key = std::pair<std::string, Address>;  // the interface's name, and the neighbour
  struct Entry {
    Link link;
    bool was_up = false;  // ever
    bool listed = false;  // in the neighbour table
  };
  struct Event {
    Key link;
    LinkStatus status;
    Time time;
  };

  void read_table(Time now);
  void read_neighbour(const Interface& interface, const Neighbour& neighbour, Time now);
  void set_status(const Key& key, Entry& entry, LinkStatus status, Time now);
  bool make_room();
  bool has_successor(const Key& key, const Link& lost) const;
  void forget_the_outdated(Time now);

  const Node& node_;
  FarEnds far_ends_;
  Time started_;
  std::map<Key, Entry> entries_;
  std::deque<Event> events_;
  uint32_t table_revision_ = 0;
  RateLimit readings_;
  uint32_t revision_ = 0;
};

}  // namespace shinar::mesh
