#pragma once

#include <list>
#include <optional>
#include <vector>

#include "babeld/protocol/limits.h"
#include "base/slot_set.h"

namespace shinar {

// A packet of updates that may have to be sent again.
struct Flight {
  uint16_t opaque = 0;
  Time sent{};
  int copies = 1;
  // Periodic updates are not listed: the next round repairs their loss.
  std::vector<Slot> destinations;
  std::vector<Slot> retractions;  // those of them that were retracted
  std::vector<Slot> awaited;      // neighbours
};

// Paces a link by Acknowledgment Requests (RFC 8966 3.3): only so many packets are unanswered at
// once, fewer than the default socket buffer of a stock neighbour holds.
class SendWindow {
 public:
  bool has_room(bool urgent) const {
    return flights_.size() < size_ + (urgent ? limits::kUrgentAllowance : 0);
  }
  bool idle() const { return flights_.empty(); }
  uint16_t next_opaque() { return ++last_opaque_ % limits::kLivenessOpaque; }
  void launch(Flight flight) { flights_.push_back(std::move(flight)); }

  // Returns the flight if this was the last acknowledgement that it waited for.
  std::optional<Flight> acknowledge(uint16_t opaque, Slot neighbour, Time now);
  std::vector<Flight> take_overdue(Time now);
  Time deadline() const;

 private:
  Duration timeout() const;

  std::list<Flight> flights_;
  size_t size_ = limits::kInitialWindow;
  uint16_t last_opaque_ = 0;
  Duration round_trip_{};
  int backoff_ = 0;
  Time last_progress_{};
};

}  // namespace shinar
