#pragma once

#include "babeld/protocol/routing/node.h"

namespace shinar {

// For a router that has kept its id but lost its seqno. Neighbours ignore updates older than
// what they remember for minutes, and a request may raise our seqno by only one (RFC 8966
// 3.8.1.2). So once a first guess has been heard, we make one better-informed second guess.
class SeqnoRecovery {
 public:
  explicit SeqnoRecovery(Node& node) : node_(node) {}

  // Low enough for the second guess not to wrap, which BIRD before 2.13 takes for a step back.
  static Seqno first_guess(Entropy& entropy) {
    return {static_cast<uint16_t>(entropy.integer() % 0x8000)};
  }

  void start() { waiting_for_neighbour_ = true; }
  void advance(Time now);
  Time deadline() const { return second_guess_due_; }

 private:
  std::vector<const Neighbour*> reachable_neighbours() const;
  Seqno second_guess() const;
  void announce(Time now);

  Node& node_;
  bool waiting_for_neighbour_ = false;
  Time second_guess_due_ = kNever;
};

}  // namespace shinar
