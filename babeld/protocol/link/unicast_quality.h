#pragma once

#include <optional>

#include "babeld/protocol/types.h"
#include "base/time.h"

namespace shinar {

// What a link is like for users' packets, which unlike Hellos are large and go by unicast: the loss
// of full-sized probes, and on 802.11 the throughput that the driver expects.
class UnicastQuality {
 public:
  // When send() or advance() next has something to do.
  Time deadline() const { return deadline_; }
  // Call before send(). Returns whether a probe has just been given up.
  bool advance(Duration interval, Time now);
  void send(uint16_t opaque, Duration timeout, Time now);
  // Returns false if the acknowledgment is for no probe.
  bool acknowledge(uint16_t opaque, Duration interval, Time now);
  void note_throughput(uint32_t kbit_per_second);
  // What became of the last probe says nothing of the link.
  void discard_probe() { awaited_.reset(); }

  // `nominal` for a link that is as good as it gets, and more for a worse one.
  Metric cost(Metric nominal) const { return Metric::clamped(nominal.value * factor_ / kUnit); }
  // The share of recent probes that were lost, if any have been judged.
  std::optional<double> loss() const;
  uint32_t kbit_per_second() const { return kbit_per_second_; }

 private:
  static constexpr int kUnit = 16;

  void record(bool lost, Duration interval, Time now);
  void forget_if_changed();
  void review_factor();

  std::optional<uint16_t> awaited_;
  Time deadline_{};
  uint64_t losses_ = 0;  // bit 0 is the newest probe
  int samples_ = 0;
  uint32_t kbit_per_second_ = 0;
  int factor_ = kUnit;
};

}  // namespace shinar
