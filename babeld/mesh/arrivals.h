#pragma once

#include <deque>

#include "babeld/mesh/limits.h"
#include "base/bytes.h"
#include "base/router_id.h"

// Anybody can send the map's messages, and only Babel's thread can tell whether one is genuine.
// These two keep a flood of them from delaying it.
namespace shinar::mesh {

// Decides, on the data plane's thread, which messages are handed over.
class ArrivalGate {
 public:
  bool admit(ByteView body, Time now) {
    return body.size() <= kMaxArrivalSize && admitted_.take(kMaxArrivals, now);
  }

 private:
  RateLimit admitted_;
};

// The messages that wait on Babel's thread, the oldest first. One that finds it full is dropped.
class ArrivalQueue {
 public:
  struct Arrival {
    RouterId from;
    Bytes body;
  };

  void put(const RouterId& from, Bytes body) {
    if (waiting_.size() < kMaxWaitingArrivals) {
      waiting_.push_back({from, std::move(body)});
    }
  }
  bool empty() const { return waiting_.empty(); }
  // It must not be empty.
  Arrival take() {
    Arrival oldest = std::move(waiting_.front());
    waiting_.pop_front();
    return oldest;
  }

 private:
  std::deque<Arrival> waiting_;
};

}  // namespace shinar::mesh
