#include "babeld/protocol/link/send_window.h"

namespace shinar {
namespace {

constexpr Duration kShortestTimeout = 200ms;
constexpr Duration kMaxTimeout = 3s;
constexpr size_t kSmallestWindow = 4;

}  // namespace

Duration SendWindow::timeout() const {
  return std::min((kShortestTimeout + 2 * round_trip_) * (1 << backoff_), kMaxTimeout);
}

Time SendWindow::deadline() const {
  // While the oldest packets keep being answered the receiver is busy, not deaf.
  return flights_.empty() ? kNever : std::max(flights_.front().sent, last_progress_) + timeout();
}

std::optional<Flight> SendWindow::acknowledge(uint16_t opaque, Slot neighbour, Time now) {
  const auto flight = std::ranges::find(flights_, opaque, &Flight::opaque);
  if (flight == flights_.end() || std::erase(flight->awaited, neighbour) == 0 ||
      !flight->awaited.empty()) {
    return std::nullopt;
  }
  if (flight == flights_.begin()) {
    last_progress_ = now;
  }
  round_trip_ += (now - flight->sent - round_trip_) / 4;
  backoff_ = 0;
  size_ = std::min(size_ + 1, limits::kMaxWindow);
  Flight done = std::move(*flight);
  flights_.erase(flight);
  return done;
}

std::vector<Flight> SendWindow::take_overdue(Time now) {
  std::vector<Flight> overdue;
  if (deadline() > now) {
    return overdue;
  }
  while (!flights_.empty() && flights_.front().sent + timeout() / 2 <= now) {
    overdue.push_back(std::move(flights_.front()));
    flights_.pop_front();
  }
  size_ = std::max(size_ / 2, kSmallestWindow);
  backoff_ = std::min(backoff_ + 1, 4);
  return overdue;
}

}  // namespace shinar
