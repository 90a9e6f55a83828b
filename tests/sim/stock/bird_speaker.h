#pragma once

#include "tests/sim/stock/bird_neighbour.h"
#include "tests/sim/stock/stock_router.h"

namespace shinar::sim::bird {

// The half of the model of BIRD that knows no routes: Hellos, IHUs, Acks, and when updates leave.
class BirdSpeaker : public StockRouter {
 public:
  using StockRouter::StockRouter;

  void shut_down() override;
  bool accepts(const NeighbourKey& neighbour) const override;

 protected:
  virtual void on(const NeighbourKey& from, const UpdateTlv& update) = 0;
  virtual void on(const NeighbourKey& from, const wire::RouteRequest& request) = 0;
  virtual void on(const NeighbourKey& from, const wire::SeqnoRequest& request) = 0;
  virtual void send_updates(uint32_t ifindex, Time since) = 0;
  virtual void retract_all(const NeighbourKey& via) = 0;
  virtual void cost_changed(const NeighbourKey& via) = 0;
  virtual void neighbour_gone(const NeighbourKey& via) = 0;
  virtual void expire_routes() = 0;

  void trigger(uint32_t ifindex);
  void trigger_all();
  // The interface's timer is not started, so this waits for the next Hello.
  void want_dump(uint32_t ifindex) { schedules_[ifindex].changed_since = {}; }
  bool knows(const NeighbourKey& neighbour) const { return neighbours_.contains(neighbour); }
  Metric cost(const NeighbourKey& neighbour) const;
  // BABEL_HOLD_TIME_FACTOR.
  Duration hold_time() const { return longest_update_interval_ * 4; }

 private:
  struct Schedule {
    Seqno hello_seqno{1};
    Time timer = kNever;
    Time next_hello;
    Time next_dump;
    Time next_triggered;
    Time changed_since = kNever;
  };

  void link_up(uint32_t ifindex) override;
  void link_down(uint32_t ifindex) override;
  void handle(const NeighbourKey& from, const std::vector<ReceivedTlv>& packet) override;
  Time run_timers() override;
  void on(const NeighbourKey& from, const wire::AckRequest& request);
  void on(const NeighbourKey& from, const wire::Hello& hello);
  void on(const NeighbourKey& from, const wire::Ihu& ihu);
  void send_ihu(const NeighbourKey& about, const NeighbourKey& to);
  void send_hello(uint32_t ifindex, Duration interval);
  void update_cost(const NeighbourKey& via, const Neighbour& before);
  void tick();
  void run_interface(uint32_t ifindex, Schedule& schedule);

  Duration longest_update_interval_{};
  Time next_tick_{};
  std::map<uint32_t, Schedule> schedules_;
  std::map<NeighbourKey, Neighbour> neighbours_;
};

}  // namespace shinar::sim::bird
