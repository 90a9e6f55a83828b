#pragma once

#include "babeld/control/doctor/findings.h"
#include "babeld/protocol/routing/node.h"

namespace shinar::doctor {

// Judges one interface and its neighbours, with no I/O. Of the faults that one cause brings about,
// it reports the one that names the cause.
class LinkChecks {
 public:
  // `tested`: the tests that doctor starts are recent, so their results count.
  LinkChecks(const Node& node, const Interface& interface, bool tested, Time now,
             Findings& findings)
      : node_(node), interface_(interface), tested_(tested), now_(now), findings_(findings) {}

  void check_interface();
  void check_neighbour(const Neighbour& neighbour);

 private:
  void report(const Check& check, const Address& neighbour = {}, std::string_view detail = {},
              Severity severity = Severity::fault);
  void check_down();
  void check_idle();
  // Since the interface was configured.
  bool has_heard() const { return interface_.traffic.packets_received > 0; }
  bool is_silent(const Neighbour& neighbour) const;
  bool hears_anybody() const;
  bool firewalled() const;
  bool refuses_stranger() const;

  const Node& node_;
  const Interface& interface_;
  bool tested_;
  Time now_;
  Findings& findings_;
};

}  // namespace shinar::doctor
