#pragma once

#include "babeld/protocol/routing/duplicate_id.h"
#include "babeld/protocol/routing/inheritance.h"
#include "babeld/protocol/routing/seqno_requests.h"

namespace shinar {

// Routing table maintenance (RFC 8966 3.5 to 3.8). Every event ends in review(), which works out
// afresh what follows for one destination; events that touch many go through a work list.
class Rib {
 public:
  // Hears of a route that an `in` rule denies, which is not stored, and of when it would expire.
  using DenialObserver =
      std::function<void(const Neighbour&, const Prefix&, const RouterId&, Time expiry)>;

  explicit Rib(Node& node) : node_(node) {}
  void observe_denials(DenialObserver observer) { denial_observer_ = std::move(observer); }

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
  // The kernel has what was last selected. Only now may that be announced.
  void confirm(Slot slot);
  // Takes the selected route out of service for a while, since the kernel will not have it.
  void refuse(Slot slot, int error, Time now);
  void retry_refused();
  std::optional<int> kernel_error(Slot slot) const;
  size_t refused_count() const { return refusals_.size(); }
  const SlotSet& refused() const { return refused_; }

  // Takes over an earlier daemon's feasibility distance.
  void restore(const RouteKey& key, const Announcement& distance, Time now);
  // Neighbours may be using whatever is inherited, also once it has been relearnt.
  void note_graceful_restart() { neighbours_remember_ = true; }
  // Retracts an inherited destination.
  void disinherit(Slot slot, Time now);

  const DuplicateId& duplicate_id() const { return duplicate_id_; }
  Inheritance& inheritance() { return inheritance_; }
  Selection& selection() { return selection_; }
  const Selection& selection() const { return selection_; }
  const SeqnoRequests& requests() const { return requests_; }

 private:
  struct KernelRefusal {
    int error;
    Time retry;
    uint32_t round;  // of retry_refused()
  };
  // Destinations share a timer in blocks, which costs nothing for each route.
  static constexpr Slot kTimerBlock = 64;

  void retract(Neighbour& from, const RouteKey& key, Time now);
  Route* find_route(Slot slot, const Neighbour& neighbour);
  Route* add_route(Slot& slot, Neighbour& from, const RouteKey& key);
  bool better_kept(const Destination& destination, const Route& route, const wire::Update& update,
                   Metric metric, Time now) const;
  void refresh_routes(Slot slot, Time now);
  Slot record_distance(Destination& destination, const Announcement& announcement, Time now);
  void retract_from_origin(Slot slot, const Announcement& announcement, Time now);
  void trigger_updates(Slot slot, const std::optional<Announcement>& announcement, Time now);
  bool metric_moved(const Destination& destination, Metric metric, bool on_radio, Time now) const;
  bool still_used(Slot slot) const;
  Duration hold_time() const;
  Time distance_expiry(Time now) const;
  void count_next_hops(Destination& destination);
  void review_hold(Slot slot, Time now);
  void release_updates(Slot slot, Time now);
  void run_timers(WorkSlice& slice, Time now);
  bool collect(Slot slot);
  Time deadline(Slot slot, Time now) const;

  Node& node_;
  Selection selection_{node_};
  SeqnoRequests requests_{node_, selection_};
  Inheritance inheritance_{node_};
  DuplicateId duplicate_id_{node_};
  DenialObserver denial_observer_;
  bool neighbours_remember_ = false;
  DeadlineQueue timers_;
  SlotSet confirmed_;
  std::map<Slot, KernelRefusal> refusals_;
  SlotSet refused_;
  uint32_t retry_round_ = 0;
  uint16_t oldest_valid_scan_ = 0;
};

}  // namespace shinar
