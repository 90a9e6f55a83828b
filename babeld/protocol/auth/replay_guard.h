#pragma once

#include "babeld/protocol/counters.h"
#include "babeld/protocol/entropy.h"
#include "babeld/protocol/wire/messages.h"
#include "base/replay_window.h"

namespace shinar {

// One neighbour's index, counters and challenges (RFC 8967 4.3, RFC 9467 3.3). It sees only
// packets that have passed the MAC test.
class ReplayGuard {
 public:
  // Returns why the packet must be dropped, if it must. An accepted packet keeps the index
  // alive for `index_lifetime`.
  [[nodiscard]] std::optional<Refusal> check(const wire::Body& body, bool multicast,
                                             Duration index_lifetime, Time now);

  bool authenticated(Time now) const { return now < index_expiry_; }
  bool challenging(Time now) const { return now < nonce_expiry_; }

  // When the rate limits let the waiting message go; kNever if none waits.
  Time challenge_due() const { return challenge_wanted_ ? next_challenge_ : kNever; }
  Time reply_due() const { return reply_nonce_ ? next_reply_ : kNever; }
  wire::ChallengeRequest make_challenge(Entropy& entropy, Time now);
  Bytes take_reply(Time now);

 private:
  using Window = ReplayWindow<128>;  // RFC 9467 3.2

  bool answers_challenge(const wire::Body& body, Time now) const;
  [[nodiscard]] std::optional<Refusal> check_counter(const wire::Body& body, bool multicast,
                                                     Time now);

  Bytes index_;
  Time index_expiry_{};
  Window multicast_window_;
  Window unicast_window_;

  std::array<uint8_t, 16> nonce_{};
  Time nonce_expiry_{};
  Time next_challenge_{};
  bool challenge_wanted_ = false;
  int unanswered_ = 0;

  std::optional<Bytes> reply_nonce_;
  Time next_reply_{};
};

}  // namespace shinar
