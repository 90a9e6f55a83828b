#pragma once

#include "dataplane/node.h"
#include "policy/packet/sender.h"

namespace shinar::dataplane {

// Finds out which of the possible stretches are real, and how large a packet each takes. Members do
// not forward the probe, so only one that has met none on its way can be answered.
class StretchProver {
 public:
  StretchProver(Node& node, policy::Sender& sender) : node_(node), sender_(sender) {}

  void set_candidates(const std::vector<policy::OwnLink>& possible);
  // That router's keys have come, so its stretches need not wait.
  void hurry(const RouterId& router);
  // It ignores a receipt for a probe that is not one of its own.
  void take(const policy::Sender::Receipt& receipt, Time now);
  Time advance(const Moment& now);
  // The cheapest to each router. Nothing if they are the same as the last time.
  std::optional<std::vector<policy::OwnLink>> take_news();

 private:
  struct Candidate {
    policy::OwnLink stretch;  // with the MTU of its first link
    uint16_t mtu = 0;         // the largest packet that gets through; 0 unless it is proven
    uint16_t trying = 0;      // the next size to try, while that is being measured
    int unanswered = 0;
    Time due{};
    Time next_measurement{};
  };

  std::map<RouterId, const Candidate*> cheapest_proven() const;
  void set_mtu(Candidate& candidate, uint16_t mtu, Time now);
  void probe(uint16_t number, uint16_t size, const Moment& now);
  void attend(uint16_t number, Candidate& candidate, const Moment& now);

  Node& node_;
  policy::Sender& sender_;
  std::map<uint16_t, Candidate> candidates_;  // by a number of our own
  uint16_t last_number_ = 0;
  std::vector<policy::OwnLink> told_;
  bool changed_ = false;
  RateLimit rounds_;
  Time deadline_ = kNever;
};

}  // namespace shinar::dataplane
