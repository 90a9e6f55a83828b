#pragma once

#include "babeld/mesh/reporter.h"
#include "babeld/mesh/snapshot.h"

namespace shinar::mesh {

// One member's part in the map of the mesh. It does no I/O, so the daemon and the simulator drive
// the same turn:
//
//   follow() and note_route() what has changed in Babel's table; receive() what has arrived;
//   advance(); check what fetcher().take_arrived() gives, and conclude() it there.
class Mapper {
 public:
  // The keyring must have an identity.
  Mapper(const Node& node, Links& links, const trust::Keyring& keyring, Environment environment,
         Time now);
  Mapper(const Mapper&) = delete;
  Mapper& operator=(const Mapper&) = delete;

  void configure(const Settings& settings) { reporter_.configure(settings); }
  // Call for each destination that has changed.
  void follow(Slot slot) { history_.follow(slot); }
  // The route to that router's locator has this metric now, which is infinite if there is none.
  void note_route(const RouterId& router, Metric metric, Time now);
  // The body of a control message from that router's locator.
  void receive(const RouterId& from, ByteView body, Time now);
  // Returns when to call it again, which is never while nobody looks and nothing changes.
  Time advance(Time now);
  Fetcher& fetcher() { return fetcher_; }

  // What is known so far. It starts the fetching, or keeps it going.
  Snapshot look(const Moment& now);

 private:
  void want_report(const RouterId& router, Time now);
  void forget_expired(Time now);
  Snapshot::Member describe(const RouterId& router, const Roster::Member& member, Time now) const;

  const trust::Keyring& keyring_;
  Time started_;
  Channel channel_;
  LinkHistory history_;
  Reporter reporter_;
  Roster roster_;
  Fetcher fetcher_{channel_};
  std::optional<Time> looking_until_;
};

}  // namespace shinar::mesh
