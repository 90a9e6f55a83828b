#include "protect/key_borrower.h"

#include "protect/limits.h"

namespace shinar::protect {
namespace {

constexpr Duration kLoanRenewal = 5s;
constexpr Duration kFirstLoanRepeat = 250ms;
// The pause then is about a minute. A sender of the first release never answers.
constexpr int kMaxLoanDoublings = 8;
// A key that has been replaced serves for so long after the sender last confirmed it.
constexpr Duration kReplacedKeyLifetime = 1min;

}  // namespace

KeyBorrower::State& KeyBorrower::state_of(const Channel& channel, Time now) {
  if (states_.size() == kMaxBorrowedChannels && !states_.contains(channel)) {
    // Anybody can make up packets of other channels, so those with a key go last.
    states_.erase(std::ranges::min_element(states_, {}, [now](const auto& entry) {
      return std::pair(entry.second.live(now) && entry.second.current, entry.second.last_used);
    }));
  }
  State& state = states_[channel];
  state.last_used = now;
  return state;
}

void KeyBorrower::ask(const Channel& channel, State& state, Time now) {
  if (state.requests.next_allowed(kMaxKeyShareRequestsPerChannel) > now ||
      !requests_.take(kMaxKeyShareRequests, now)) {
    return;
  }
  state.requests.take(kMaxKeyShareRequestsPerChannel, now);
  const auto key_id = keyring_.issued_key_id(channel.from, now);
  const auto keys =
      key_id ? KeyShareKeys::between(keyring_, channel.from, keyring_.locators.self, *key_id)
             : std::nullopt;
  if (!keys) {
    return;
  }
  state.due = now + kFirstLoanRepeat * (1 << state.unanswered);
  state.unanswered = std::min(state.unanswered + 1, kMaxLoanDoublings);
  if (!state.nonce) {
    state.nonce = environment_.random();
  }
  const KeyShareMessage request{.nonce = *state.nonce, .key_id = *key_id, .egress = channel.to};
  environment_.send(request.packet(keyring_.locators, channel.from, *keys));
}

KeyBorrower::Loan KeyBorrower::find(const Channel& channel, uint32_t spi, Time now) {
  if (!keyring_.identity || !keyring_.peers.contains(channel.from) ||
      keyring_.revoked.contains(channel.from)) {
    states_.erase(channel);
    return {};
  }
  if (!states_.contains(channel) && !keyring_.locators.reachable(channel.to)) {
    return {};
  }
  State& state = state_of(channel, now);
  if (state.previous && state.previous->expires <= now) {
    state.previous.reset();
  }
  Loan loan{state.live(now)};
  for (Association* each : {state.current.get(), state.previous.get()}) {
    if (loan.granted && each != nullptr && each->spi == spi) {
      loan.association = each;
    }
  }
  if (state.due <= now || (loan.granted && loan.association == nullptr)) {
    ask(channel, state, now);
  }
  return loan;
}

std::optional<bool> KeyBorrower::receive(const RouterId& from, const KeyShareMessage& answer,
                                         Time now) {
  const Channel channel{from, answer.egress, ioam::AuthProtocol::ah};
  const auto known = states_.find(channel);
  if (known == states_.end() || known->second.nonce != answer.nonce) {
    return std::nullopt;
  }
  const auto keys = KeyShareKeys::between(keyring_, from, keyring_.locators.self, answer.key_id);
  if (!keys || !answer.authentic(*keys)) {
    return std::nullopt;
  }
  State& state = known->second;
  const bool granted = (answer.flags & KeyShareMessage::kGranted) != 0;
  state.nonce.reset();
  state.unanswered = 0;
  state.answered = now;
  state.due = now + kLoanRenewal;
  if (!granted) {
    state.current.reset();
    state.previous.reset();
  } else if (state.current && state.current->spi == answer.spi) {
    state.current->expires = now + kReplacedKeyLifetime;  // its replay window stays
  } else {
    if (state.current) {
      state.previous = std::move(state.current);
    }
    if (const auto secret = answer.spi != 0 ? keys->unwrap(answer.key) : std::nullopt) {
      state.current = std::make_unique<Association>(channel, answer.spi, *secret);
      state.current->expires = now + kReplacedKeyLifetime;
    }
  }
  return std::exchange(state.granted, granted) != granted ? std::optional(granted) : std::nullopt;
}

}  // namespace shinar::protect
