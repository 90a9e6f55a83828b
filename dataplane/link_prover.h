#pragma once

#include "dataplane/node.h"

namespace shinar::dataplane {

// Finds out whether the router at the far end of each link is who Babel says it is: anybody with
// the link's key can copy a router-id and a locator. A signed trace is sent over that link alone,
// and only the true neighbour can sign a result that shows it to have come in one hop.
class LinkProver {
 public:
  explicit LinkProver(Node& node) : node_(node) {}

  void set_links(const std::vector<policy::OwnLink>& links);
  // Returns whether it has proven a link.
  bool take_result(const RouterId& from, uint64_t nonce, const ioam::TraceResult& result);
  // That router's keys have come, so its links need not wait.
  void hurry(const RouterId& router);
  Time advance(const Moment& now);
  std::vector<policy::OwnLink> proven() const;

 private:
  struct Candidate {
    policy::OwnLink link;
    uint64_t nonce = 0;
    bool proven = false;
    int attempts = 0;
    Time due{};
  };

  void probe(const Candidate& candidate, const Moment& now);

  Node& node_;
  std::map<uint16_t, Candidate> candidates_;  // by the link's number
  Time deadline_ = kNever;
};

}  // namespace shinar::dataplane
