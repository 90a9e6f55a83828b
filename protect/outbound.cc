#include "protect/outbound.h"

#include "protect/limits.h"

namespace shinar::protect {
namespace {

constexpr Duration kKeepAlive = 5s;
constexpr Duration kFirstRepeat = 50ms;

}  // namespace

Association* Outbound::find(const Channel& channel, Time now) {
  State& state = states_[channel];
  state.last_used = now;
  deadline_ = std::min(deadline_, state.due);
  return state.current.get();
}

Association* Outbound::current(const Channel& channel) {
  const auto known = states_.find(channel);
  return known != states_.end() ? known->second.current.get() : nullptr;
}

void Outbound::review(const std::optional<RouterId>& router, Time now) {
  auto next = router ? states_.lower_bound({keyring_.locators.self, *router}) : states_.begin();
  for (; next != states_.end() && (!router || next->first.to == *router); ++next) {
    if (State& state = next->second; !router || state.reviews.take(kMaxReviewsPerChannel, now)) {
      state.due = deadline_ = now;
    }
  }
}

void Outbound::replace(State& state, std::unique_ptr<Association> successor) {
  if (successor) {
    observer_(*successor, true);
  }
  if (const auto old = std::exchange(state.current, std::move(successor))) {
    observer_(*old, false);
  }
  state.lost = false;
}

std::optional<uint32_t> Outbound::key_id_for(const Channel& channel, Time now) const {
  if (keyring_.pair_key(channel.from, channel.to) != nullptr) {
    return trust::kFixedKeys;
  }
  return keyring_.identity ? keyring_.issued_key_id(channel.to, now) : std::nullopt;
}

void Outbound::ask(const Channel& channel, State& state, Time now) {
  state.due = now + std::min(kFirstRepeat * (1 << state.unanswered), kKeepAlive);
  state.unanswered = std::min(state.unanswered + 1, 8);
  if (state.current && (state.current->expires <= now || !keyring_.may_protect(channel.to))) {
    replace(state, nullptr);
  }
  const auto key_id = key_id_for(channel, now);
  const auto root = key_id ? root_of(keyring_, channel, *key_id) : std::nullopt;
  if (!root || !keyring_.locators.reachable(channel.to)) {
    return;
  }
  const Association* current = state.current.get();
  const bool good =
      current != nullptr && !state.lost && !current->retired &&
      current->sequence < kMaxPacketsPerKey &&
      equal_in_constant_time(current->secret, Association::secret_of(channel, current->spi, *root));
  if (!good && !state.attempt) {
    state.attempt = environment_.random();
    state.offered = 0;
  }
  const AssociationMessage request{
      {ioam::ControlType::association_request, static_cast<uint16_t>(channel.auth), 0,
       state.attempt ? *state.attempt : current->nonce},
      *key_id,
      state.attempt ? state.offered : current->spi};
  environment_.send(request.packet(keyring_.locators, channel, *root));
}

void Outbound::receive(const RouterId& from, const AssociationMessage& answer, Time now) {
  const Channel channel{keyring_.locators.self, from, answer.auth()};
  const auto known = states_.find(channel);
  const auto root =
      known != states_.end() ? root_of(keyring_, channel, answer.key_id) : std::nullopt;
  if (!root || !answer.authentic(channel, *root)) {
    return;
  }
  State& state = known->second;
  const bool taken = (answer.control.flags & AssociationMessage::kTaken) != 0;
  const bool about_attempt = answer.control.nonce == state.attempt;
  if (!about_attempt &&
      (state.attempt || !state.current || answer.control.nonce != state.current->nonce)) {
    return;
  }
  // A replay of the offer that our association came from.
  if (!taken && !about_attempt && answer.spi == state.current->spi) {
    return;
  }
  if (!taken) {
    state.lost |= !about_attempt;
    state.offered = answer.spi;
    state.unanswered = 0;
    ask(channel, state, now);
    deadline_ = std::min(deadline_, state.due);
    return;
  }
  if (about_attempt) {
    // It must never start the sequence numbers of a key again.
    if (answer.spi != state.offered || (state.current && state.current->spi == answer.spi)) {
      return;
    }
    replace(state, std::make_unique<Association>(channel, answer.spi, *root));
    state.current->nonce = *std::exchange(state.attempt, std::nullopt);
  }
  state.current->expires = now + kLifetime;
  state.unanswered = 0;
  state.due = now + kKeepAlive;
}

void Outbound::drop(ioam::AuthProtocol auth, Time now) {
  for (auto& [channel, state] : states_) {
    if (channel.auth == auth) {
      state.last_used = now - kLifetime;
      deadline_ = now;
    }
  }
  advance(now);
}

void Outbound::advance(Time now) {
  if (deadline_ > now) {
    return;
  }
  deadline_ = kNever;
  size_t served = 0;
  // In a circle, so that changes in a row cannot starve the last channels.
  auto at = states_.lower_bound(next_to_serve_);
  for (size_t left = states_.size(); left > 0; --left) {
    at = at != states_.end() ? at : states_.begin();
    auto& [channel, state] = *at;
    const bool idle = state.last_used + kLifetime <= now;
    if ((idle || state.due <= now) && served++ == kMaxChannelsPerTurn) {
      next_to_serve_ = channel;
      deadline_ = now;
      return;
    }
    if (idle) {
      replace(state, nullptr);
      at = states_.erase(at);
      continue;
    }
    if (state.due <= now) {
      ask(channel, state, now);
    }
    deadline_ = std::min(deadline_, state.due);
    ++at;
  }
}

JsonRows Outbound::rows(DescribeAssociation describe) const {
  return rows_of(states_, [describe = std::move(describe)](const Channel& /*channel*/,
                                                           const State& state, auto& rows) {
    if (state.current) {
      rows.push_back(describe(*state.current));
    }
  });
}

void Outbound::for_each(const std::function<void(Association&)>& visit) {
  for (auto& [channel, state] : states_) {
    if (state.current) {
      visit(*state.current);
    }
  }
}

}  // namespace shinar::protect
