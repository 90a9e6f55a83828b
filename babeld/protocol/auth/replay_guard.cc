#include "babeld/protocol/auth/replay_guard.h"

#include <utility>

#include "babeld/protocol/limits.h"
#include "crypto/secret.h"

namespace shinar {

bool ReplayGuard::answers_challenge(const wire::Body& body, Time now) const {
  return challenging(now) && std::ranges::any_of(body.replies, [&](const auto& reply) {
           return equal_in_constant_time(reply.nonce, nonce_);
         });
}

std::optional<Refusal> ReplayGuard::check_counter(const wire::Body& body, bool multicast,
                                                  Time now) {
  if (!body.counter) {
    return Refusal::no_counter;
  }
  const auto& [counter, index] = *body.counter;
  const bool known = authenticated(now) && std::ranges::equal(index, index_);
  if (answers_challenge(body, now)) {
    nonce_expiry_ = {};
    challenge_wanted_ = false;
    unanswered_ = 0;
    if (!known) {
      index_.assign(index.begin(), index.end());
      multicast_window_ = unicast_window_ = Window(counter);
    }
    // RFC 9467 3.2 leaves the counters below the reply's open. Those packets are older than the
    // challenge, so nothing shows that they are fresh, and RFC 8967 4.3 would refuse them.
    multicast_window_.refuse_through(counter);
    unicast_window_.refuse_through(counter);
    return std::nullopt;
  }
  if (!known) {
    challenge_wanted_ = true;
    return Refusal::unknown_index;
  }
  if (!(multicast ? multicast_window_ : unicast_window_).accept(counter)) {
    return Refusal::replayed;
  }
  return std::nullopt;
}

std::optional<Refusal> ReplayGuard::check(const wire::Body& body, bool multicast,
                                          Duration index_lifetime, Time now) {
  const auto refusal = check_counter(body, multicast, now);
  if (!refusal) {
    index_expiry_ = now + index_lifetime;
  }
  if (body.challenge && !multicast && refusal != Refusal::replayed) {
    reply_nonce_.emplace(body.challenge->nonce.begin(), body.challenge->nonce.end());
  }
  return refusal;
}

wire::ChallengeRequest ReplayGuard::make_challenge(Entropy& entropy, Time now) {
  entropy.fill(nonce_);
  nonce_expiry_ = now + limits::kChallengeLifetime;
  challenge_wanted_ = false;
  // Each challenge voids the last, so on a slow link only backing off lets an answer arrive.
  next_challenge_ = now + limits::kChallengeSpacing * (1 << (unanswered_ / 2));
  unanswered_ = std::min(unanswered_ + 1, 6);
  return {nonce_};
}

Bytes ReplayGuard::take_reply(Time now) {
  next_reply_ = now + limits::kChallengeSpacing;
  return *std::exchange(reply_nonce_, std::nullopt);
}

}  // namespace shinar
