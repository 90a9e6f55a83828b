#pragma once

#include "babeld/protocol/routing/seqno_requests.h"

namespace shinar {

// Routing table maintenance (RFC 8966 3.5 to 3.8). Every event ends in review(), which works out
// afresh what follows for one destination; events that touch many go through a work list.
class Rib {
 public:
  explicit Rib(Node& node) : node_(node) {}

  void receive(Neighbour& from, const wire::Update& update, Time now);
  void receive(Neighbour& from, const wire::Retraction& retraction, Time now);
  void receive(Neighbour& from, const wire::RouteRequest& request, Time now);
  void receive(Neighbour& from, const wire::SeqnoRequest& request, Time now);

  // May remove the destination.
  void review(Slot slot, Time now);
  void review_later(Slot slot) { node_.links.affected().insert(slot); }
  void review_all() { node_.links.affected().merge(node_.table.slots()); }
  // Does one slice of the reviews that are due.
  void run(Time now);
  Time next_deadline(Time now) const;

  // Origins that no scan since `scan` has seen are gone from the kernel.
  void drop_origins_before(uint16_t scan);
  // Takes the selected routes out of service for a while, since the kernel will not have them.
  void refuse(Slot slot, int error, Time now);
  void retry_refused(Time now);
  std::optional<int> kernel_error(Slot slot) const;
  size_t refused_count() const { return refusals_.size(); }

  Selection& selection() { return selection_; }
  const Selection& selection() const { return selection_; }
  const SeqnoRequests& requests() const { return requests_; }

 private:
  struct KernelRefusal {
    int error;
    Time retry;
  };
  // Destinations share a timer in blocks, which costs nothing for each route.
  static constexpr Slot kTimerBlock = 64;

  Route* find_route(Slot slot, const Neighbour& neighbour);
  Route* add_route(Slot& slot, Neighbour& from, const RouteKey& key);
  bool better_kept(const Destination& destination, const Route& route, const wire::Update& update,
                   Metric metric, Time now) const;
  void refresh_routes(Slot slot, Time now);
  Slot record_distance(Destination& destination, const Announcement& announcement, Time now);
  void trigger_updates(Slot slot, const std::optional<Announcement>& announcement, Time now);
  bool metric_moved(const Destination& destination, Metric metric, Time now) const;
  bool still_used(Slot slot) const;
  Duration hold_time() const;
  bool collect(Slot slot);
  Time deadline(Slot slot, Time now) const;

  Node& node_;
  Selection selection_{node_};
  SeqnoRequests requests_{node_, selection_};
  DeadlineQueue timers_;
  std::map<Slot, KernelRefusal> refusals_;
  uint16_t oldest_valid_scan_ = 0;
};

}  // namespace shinar
