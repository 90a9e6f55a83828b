#pragma once

#include "babeld/protocol/routing/node.h"

namespace shinar {

// What an earlier daemon left: routes in the kernel, and neighbours that route through us. An
// inherited destination is neither announced nor retracted until it has been relearnt, or until
// nothing shows any longer that it will be.
class Inheritance {
 public:
  explicit Inheritance(Node& node) : node_(node) {}

  void inherit(Slot slot, Time now);
  // Ends it. With `told`, any neighbour is taken to have had the earlier daemon's update.
  void settle(Slot slot, bool told);
  // Nothing will be relearnt any more.
  void renounce();

  // `from` has no route to the destination, or with kNoSlot to any.
  void note_retraction(Neighbour& from, Slot slot);
  // Whether the destination may still be relearnt. Asks for it where that is overdue.
  bool stands(Slot slot, Time now);

 private:
  bool next_hop_stands(Slot slot, const NextHop& hop, Time now);
  void ask(Slot slot, Neighbour& neighbour, Time now);

  Node& node_;
  SlotSet slots_;
  Time began_{};  // when the latest was inherited
  bool renounced_ = false;
};

}  // namespace shinar
