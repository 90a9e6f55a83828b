#pragma once

#include <set>

#include "tests/sim/stock/babeld_neighbour.h"
#include "tests/sim/stock/stock_router.h"

namespace shinar::sim {

// The half of the model of babeld and FRR that knows no routes: Hellos, IHUs, Acks, and when
// updates leave. The functions that comments name are in both, unless one is named.
class BabeldSpeaker : public StockRouter {
 public:
  BabeldSpeaker(Host host, bool frr) : StockRouter(std::move(host)), frr_(frr) {}

  void shut_down() override;
  bool accepts(const NeighbourKey& neighbour) const override {
    return neighbours_.contains(neighbour) && neighbours_.at(neighbour).heard();
  }

 protected:
  virtual void receive_update(const NeighbourKey& from, const UpdateTlv& update) = 0;
  virtual void receive_request(const NeighbourKey& from, const wire::SeqnoRequest& request) = 0;
  virtual void cost_changed(const NeighbourKey& neighbour) = 0;
  virtual void neighbour_gone(const NeighbourKey& neighbour) = 0;
  virtual std::vector<RouteKey> announced(bool only_local) const = 0;
  virtual void write_update(uint32_t ifindex, const RouteKey& key) = 0;

  Time run_timers() override;
  void queue_update(uint32_t ifindex, const RouteKey& key, bool urgent);
  void flush_updates(uint32_t ifindex);
  // How long a TLV may wait for company (jitter).
  Duration packet_delay(uint32_t ifindex);
  Duration roughly(Duration duration) { return duration * 3 / 4 + random_below(duration / 2); }
  Metric cost(const NeighbourKey& neighbour) const;
  bool frr() const { return frr_; }

 private:
  struct Schedule {
    Seqno hello_seqno;
    Time next_hello = kNever;
    Time next_dump = kNever;
    Time last_dump{};
    Time updates_due = kNever;
    std::set<RouteKey> updates;
  };

  void link_up(uint32_t ifindex) override;
  void link_down(uint32_t ifindex) override;
  void handle(const NeighbourKey& from, const std::vector<ReceivedTlv>& packet) override;
  void on(const NeighbourKey& from, const wire::AckRequest& request);
  void on(const NeighbourKey& from, const wire::Hello& hello);
  void on(const NeighbourKey& from, const wire::Ihu& ihu);
  void on(const NeighbourKey& from, const UpdateTlv& update);
  void on(const NeighbourKey& from, const wire::RouteRequest& request);
  void on(const NeighbourKey& from, const wire::SeqnoRequest& request);
  void greet_as_frr(const NeighbourKey& from);
  void send_hello(uint32_t ifindex);
  void send_ihu(const NeighbourKey& to);
  void dump(uint32_t ifindex);
  void check_neighbours();

  bool frr_;
  std::optional<Time> started_;
  Time next_check_{};
  std::map<uint32_t, Schedule> schedules_;
  std::map<NeighbourKey, BabeldNeighbour> neighbours_;
};

}  // namespace shinar::sim
