#pragma once

#include "base/time.h"

namespace shinar {

// Whether a neighbour still answers Acknowledgment Requests (RFC 8966 3.3). One probe goes out when
// somebody asks for it, and more follow until one is answered. The neighbour is suspect once more
// are unanswered, for longer, than the link's own loss and delay explain.
//
// The verdict counts probes that were really sent, so a stall of our own or a rate limit only
// delays it. A neighbour that has never answered by unicast is never suspect.
class Liveness {
 public:
  // Asks for a probe, no sooner than `spacing` after the last.
  void request(Duration spacing, Time now);
  // Unicast is known to pass both ways.
  void confirm_unicast() { unicast_passes_ = true; }
  // Other packets have shown no loss, which will do until probes have told more.
  void presume_lossless();
  // The link layer has given the neighbour up, so no probe need be waited for.
  void presume_lost(Time now);
  // Ends any suspicion and all probing, and keeps what is known of the link.
  void rest();

  // When advance() or send() next has something to do.
  Time deadline() const { return unanswered_ > 0 ? retry_at_ : wanted_at_; }
  // Call before send(). Returns whether the neighbour has just become suspect.
  bool advance(Time now);
  // Notes a probe as sent, and returns its opaque value.
  uint16_t send(Time now);
  // Returns false if the acknowledgment is for no probe.
  bool acknowledge(uint16_t opaque, Time now);

  // A neighbour that acknowledges updates is there, though it may be too busy to read every probe.
  void note_other_answer() { needed_ = std::max(needed_, unanswered_ + probes_until_suspect()); }

  bool suspect() const { return suspect_; }
  bool unicast_passes() const { return unicast_passes_; }
  Time last_answer() const { return last_answer_; }
  int unanswered() const { return unanswered_; }
  bool knows_round_trip() const { return round_trip_ != Duration::max(); }
  // How long an answer may well take.
  Duration timeout() const;

 private:
  int probes_until_suspect() const;
  Duration longest_silence(Time now) const;
  Duration wait_after_probe(Time now) const;
  void add_round_trip(Duration sample);

  Time wanted_at_ = kNever;
  Time retry_at_ = kNever;
  Time last_sent_{};
  Time last_answer_ = Time::min();
  Time silent_since_{};  // the first of the unanswered probes
  int unanswered_ = 0;
  int needed_ = 0;  // for a verdict, fixed when the first of them was sent
  bool suspect_ = false;
  bool unicast_passes_ = false;

  // Recent probes and answers; both are halved from time to time.
  int sent_ = 0;
  int answered_ = 0;
  Duration round_trip_ = Duration::max();  // smoothed, as in RFC 6298
  Duration variation_{};
  Duration longest_silence_{};
  Time longest_silence_at_{};
};

}  // namespace shinar
