#pragma once

#include "babeld/protocol/settings.h"
#include "babeld/protocol/wire/messages.h"

namespace shinar {

inline uint32_t wire_timestamp(Time time) {
  return static_cast<uint32_t>(time.time_since_epoch().count());
}

// The round-trip time to one neighbour (RFC 9616).
class RttEstimator {
 public:
  // Takes the timestamps of one packet: its Hello's, and those of an IHU for us.
  void receive(uint32_t transmitted, const std::optional<wire::TimestampEcho>& echo, unsigned decay,
               Time now);

  const std::optional<wire::TimestampEcho>& echo() const { return last_hello_; }
  std::optional<Duration> rtt(Time now) const;
  Metric penalty(const InterfaceSettings& settings, Time now) const;

 private:
  void add_sample(Duration sample, unsigned decay, Time now);

  std::optional<wire::TimestampEcho> last_hello_;
  std::array<Duration, 3> recent_{};
  Duration smoothed_{};
  Time valid_until_{};
};

}  // namespace shinar
