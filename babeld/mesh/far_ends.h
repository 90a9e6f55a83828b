#pragma once

#include "babeld/mesh/report.h"
#include "babeld/protocol/routing/node.h"
#include "trust/domain.h"

namespace shinar::mesh {

// Infers which router each neighbour is, from the routes that it announces. It looks only at
// routes that change, so it never searches the table.
class FarEnds {
 public:
  FarEnds(const Node& node, const trust::LocatorTable& locators)
      : node_(node), locators_(locators) {}

  // Call for each destination that has changed.
  void follow(Slot slot);
  FarEnd of(const Neighbour& neighbour) const;
  // It changes with what of() says.
  uint32_t revision() const { return revision_; }

 private:
  // The best route of one neighbour so far.
  struct Clue {
    uint32_t neighbour_serial = 0;
    Slot destination = kNoSlot;
    FarEnd far_end;
    Metric advertised = kInfinity;
  };

  FarEnd::Evidence weigh(const Destination& destination, const Route& route) const;

  const Node& node_;
  const trust::LocatorTable& locators_;
  std::vector<Clue> clues_;  // by the neighbour's slot
  uint32_t revision_ = 0;
};

}  // namespace shinar::mesh
