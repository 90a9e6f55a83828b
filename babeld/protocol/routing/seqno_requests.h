#pragma once

#include <map>
#include <set>

#include "babeld/protocol/routing/selection.h"

namespace shinar {

// The table of pending seqno requests (RFC 8966 3.2.7, 3.8.1.2 and 3.8.2), one for each
// destination at most.
class SeqnoRequests {
 public:
  SeqnoRequests(Node& node, const Selection& selection) : node_(node), selection_(selection) {}

  void receive(Slot slot, const Neighbour& from, const wire::SeqnoRequest& request, Time now);
  // Passes on an answer, resends, and asks along whichever routes a new seqno would make useful.
  void review(Slot slot, Time now);
  void forget(Slot slot);

  bool pending(Slot slot) const { return pending_.contains(slot); }
  std::optional<wire::SeqnoRequest> message(Slot slot) const;
  Time deadline(Slot slot) const;
  size_t size() const { return pending_.size(); }

 private:
  // A seqno request that has not been answered yet (RFC 8966 3.2.7).
  struct Pending {
    RouterId router_id;
    Seqno seqno;
    uint8_t hop_count = limits::kRequestHopCount;
    int resends = 0;
    Time sent{};
    std::vector<Slot> waiting_interfaces;
    Time redundant_until{};  // after one has been forwarded

    Time deadline() const { return sent + limits::kRequestTimeout * (1 << resends); }
    bool covers(const RouterId& id, Seqno wanted) const {
      return id == router_id && !wanted.newer_than(seqno);
    }
  };

  bool worth_asking(const Destination& destination, const Route& route, const Route* selected,
                    Time now) const;
  Route* forwarding_route(Destination& destination, const Neighbour& requester);
  Pending& start(Slot slot, const RouterId& id, Seqno seqno, Time now);
  Pending& forward(Slot slot, Route& route, const wire::SeqnoRequest& request, Time now);
  bool just_answered(Slot slot, const Neighbour& from, const wire::SeqnoRequest& request, Time now);
  void review_pending(Slot slot, Pending& pending, Time now);
  void ask(Slot slot, Route& route, bool starving, Time now);
  void send_along(Slot slot, Route& route, Time now);

  Node& node_;
  const Selection& selection_;
  std::map<Slot, Pending> pending_;  // a hash table would hold the loop up as it grows
  // The requests that were answered within the last second, each with the neighbour's serial.
  std::set<std::tuple<Slot, uint32_t, RouterId, uint16_t>> answered_;
  Time answered_until_{};
};

}  // namespace shinar
