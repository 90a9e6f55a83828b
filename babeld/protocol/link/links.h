#pragma once

#include <map>
#include <utility>

#include "babeld/protocol/link/interface.h"
#include "babeld/protocol/link/neighbour.h"
#include "babeld/protocol/link/sensors.h"
#include "base/deadline_queue.h"
#include "base/log.h"
#include "base/pool.h"

namespace shinar {

// The interface and neighbour tables, and the life cycle of their entries.
class Links {
 public:
  Links(Entropy& entropy, Log& log) : entropy_(entropy), log_(log) {}

  Interface& interface(Slot id) { return interfaces_[id]; }
  const Interface& interface(Slot id) const { return interfaces_[id]; }
  Neighbour& neighbour(Slot id) { return neighbours_[id]; }
  const Neighbour& neighbour(Slot id) const { return neighbours_[id]; }
  bool has_interface(Slot id) const { return interfaces_.contains(id); }
  bool has_neighbour(Slot id) const { return neighbours_.contains(id) && !neighbours_[id].gone; }
  // In the order in which they were added.
  const std::vector<Interface*>& interfaces() const { return listed_; }
  Interface* by_ifindex(uint32_t ifindex);
  bool speaks_on(uint32_t ifindex) const { return by_ifindex_.contains(ifindex); }
  bool lacks_carrier(uint32_t ifindex) const { return without_carrier_.contains(ifindex); }
  size_t neighbour_count() const { return neighbours_.size(); }
  // It changes when a neighbour becomes reachable, unreachable or suspect, recovers, or is dropped.
  uint32_t revision() const { return revision_; }
  Duration longest_update_interval() const {
    return update_intervals_.empty() ? Duration() : *update_intervals_.rbegin();
  }

  Interface& add_interface(std::string name);
  void configure(Interface& interface, InterfaceSettings settings, Time now);
  void set_link(Interface& interface, std::optional<LinkState> link, Time now);
  // Names the device of an interface that is down for want of a carrier; 0 if it is not. The kernel
  // keeps an earlier daemon's routes there.
  void set_without_carrier(Interface& interface, uint32_t ifindex);
  // Starts retracting everything there, and prefers other interfaces from now on.
  void leave(Interface& interface, Time now);
  void remove_interface(Interface& interface, Time now);

  Neighbour* find_neighbour(const Interface& interface, const Address& address);
  // Returns nullptr if a table is full.
  Neighbour* add_neighbour(Interface& interface, const Address& address, Time now);
  void receive_hello(Neighbour& neighbour, const wire::Hello& hello, Time now);
  // Call after anything that may have changed the cost or the timers.
  void review(Neighbour& neighbour, Time now);
  // The neighbour has answered a unicast packet of ours.
  void confirm_unicast(Neighbour& neighbour, Time now);
  // Has it probed, no sooner than `spacing` after the last time. Returns false if it is not to be.
  bool probe(Neighbour& neighbour, Duration spacing, Time now);
  void void_routes(Neighbour& neighbour);
  // The neighbour no longer has a route to `destination`; a gone one is freed with its last.
  void forget_route(Neighbour& neighbour, Slot destination);

  // Says hello now, not on schedule, because somebody has just become able to hear it.
  void greet(Interface& interface, Time now);
  void request_dump(Interface& interface, Time now);
  void schedule_update(Interface& interface, Slot destination, Urgency urgency, Time now);
  void wake(const Interface& interface, Time when) { senders_.wake_by(interface.id, when); }

  void run_timers(Time now);
  Time next_timer() const { return timers_.next(); }
  DeadlineQueue& senders() { return senders_; }
  const DeadlineQueue& senders() const { return senders_; }
  // When to read each interface's counters.
  DeadlineQueue& readings() { return readings_; }
  // Destinations whose routes are affected by a change in here, for the route table to review.
  SlotSet& affected() { return affected_; }
  const SlotSet& affected() const { return affected_; }

 private:
  void review_all(Interface& interface, Time now);
  bool may_probe(const Neighbour& neighbour) const;
  void update_suspicion(Neighbour& neighbour, bool reachable, Time now);
  void update_cost(Neighbour& neighbour, Time now);
  void drop(Neighbour& neighbour);
  void collect(Neighbour& neighbour);

  Entropy& entropy_;
  Log& log_;
  Pool<Interface, 1> interfaces_;
  Pool<Neighbour, 1> neighbours_;
  std::vector<Interface*> listed_;
  std::map<uint32_t, Interface*> by_ifindex_;
  std::multiset<uint32_t> without_carrier_;
  std::multiset<Duration> update_intervals_;
  uint32_t last_serial_ = 0;
  uint32_t revision_ = 0;
  DeadlineQueue timers_;
  DeadlineQueue senders_;
  DeadlineQueue readings_;
  SlotSet affected_;
};

}  // namespace shinar
