#include "babeld/protocol/routing/seqno_recovery.h"

namespace shinar {
namespace {

// Just under half the circle of seqnos: newer than ours, and than almost any that beats ours.
constexpr int kLeap = 0x7f00;
constexpr Duration kListeningTime = 3s;

}  // namespace

std::vector<const Neighbour*> SeqnoRecovery::reachable_neighbours() const {
  std::vector<const Neighbour*> result;
  for (const Interface* interface : node_.links.interfaces()) {
    for (const auto& [address, id] : interface->neighbours) {
      if (const Neighbour& neighbour = node_.links.neighbour(id); neighbour.cost.finite()) {
        result.push_back(&neighbour);
      }
    }
  }
  return result;
}

// A seqno request gives away what the network remembers. Stock babeld sends none.
Seqno SeqnoRecovery::second_guess() const {
  const auto neighbours = reachable_neighbours();
  std::optional<Seqno> asked;
  bool all_asked = true;
  for (const Neighbour* neighbour : neighbours) {
    all_asked = all_asked && neighbour->asked_of_us;
    if (neighbour->asked_of_us && (!asked || neighbour->asked_of_us->newer_than(*asked))) {
      asked = neighbour->asked_of_us;
    }
  }
  if (asked && asked->newer_than(node_.seqno)) {
    return *asked;
  }
  // BIRD before 2.13 compares seqnos as plain numbers. If nobody else has taken the first guess,
  // its view is the one that counts.
  if (asked && all_asked) {
    return {std::max(asked->value, node_.seqno.value)};
  }
  return node_.seqno.plus(kLeap);
}

void SeqnoRecovery::announce(Time now) {
  for (Interface* interface : node_.links.interfaces()) {
    node_.links.request_dump(*interface, now);
  }
}

void SeqnoRecovery::advance(Time now) {
  if (waiting_for_neighbour_ && node_.links.neighbour_count() > 0 &&
      !reachable_neighbours().empty()) {
    waiting_for_neighbour_ = false;
    second_guess_due_ = now + kListeningTime;
    announce(now);
  } else if (second_guess_due_ <= now) {
    second_guess_due_ = kNever;
    node_.seqno = second_guess();
    announce(now);
  }
}

}  // namespace shinar
