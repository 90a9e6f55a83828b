#pragma once

#include "babeld/protocol/settings.h"
#include "babeld/protocol/wire/messages.h"

namespace shinar::sim {

// How babeld and FRR sense a neighbour (neighbour.c in both).
class BabeldNeighbour {
 public:
  explicit BabeldNeighbour(Time now) : ihu_time_(now) {}

  void receive(const wire::Hello& hello, bool frr, Time now);
  void receive(const wire::Ihu& ihu, Time now);
  // Counts the Hellos that are overdue. Returns false if the neighbour is to be flushed.
  bool check(Time now);
  // The shortest interval that it has announced, or `limit`.
  Duration shortest_interval(Duration limit) const;

  bool heard() const { return multicast_.two_out_of_three() || unicast_.two_out_of_three(); }
  Metric rxcost(const InterfaceSettings& settings, Time now) const;
  Metric cost(const InterfaceSettings& settings, Time now) const;
  // send_marginal_ihu: such a neighbour gets an IHU with every Hello.
  bool marginal() const { return txcost_.value >= 384 || !history_is(0b1111, 4); }
  // Compares the last `count` multicast Hellos; the lowest bit is the latest.
  bool history_is(unsigned bits, unsigned count) const {
    return multicast_.bits % (1U << count) == bits;
  }

 private:
  struct History {
    uint16_t bits = 0;
    Seqno last;
    Time time{};
    Duration interval{};

    void miss(int64_t count);
    void expire(Time now);
    bool two_out_of_three() const;
  };

  History multicast_;
  History unicast_;
  Metric txcost_ = kInfinity;
  Time ihu_time_;
  Duration ihu_interval_{};
};

}  // namespace shinar::sim
