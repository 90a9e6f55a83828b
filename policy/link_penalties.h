#pragma once

#include "policy/link_graph.h"
#include "trust/keys/keyring.h"

namespace shinar::policy {

// The links that the ingress avoids or bars for a while, because packets have fared badly on them.
class LinkPenalties {
 public:
  explicit LinkPenalties(const trust::Keyring& keyring) : keyring_(keyring) {}

  // These two return whether anything has changed.
  bool add(const RouterId& from, const Step& to, bool bar, const Policy& policy, Time now);
  bool expire(Time now);
  // Those of the path's links are to end soon, unless they bar them.
  void shorten(const RouterId& ingress, const Path& path, const Policy& policy, Time now);
  // It also bars the links to routers that have issued us no key.
  LinkGraph::Surcharge surcharge(const Policy& policy, Time now) const;

 private:
  // From, to, the link's number, and the policy, so that a lax one's routers cannot disturb
  // another. Number 0 bars all links between the two, since a router could renumber.
  using Penalty = std::tuple<RouterId, RouterId, uint16_t, std::string>;

  const trust::Keyring& keyring_;
  std::map<Penalty, Time> penalties_;
};

}  // namespace shinar::policy
