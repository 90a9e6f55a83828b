#pragma once

#include "base/rate_limit.h"
#include "protect/key_share.h"

namespace shinar::protect {

// The side of a router on the way in Method 5. It asks a sender for its AH key when its packets
// pass, and so has no timers. A sender that refuses or does not answer leaves them unchecked.
class KeyBorrower {
 public:
  // For so long after the sender's last answer.
  static constexpr Duration kLifetime = 10min;

  struct Loan {
    bool granted = false;                // the sender's packets are to be checked
    Association* association = nullptr;  // null if we have no key for that SPI
  };

  KeyBorrower(const trust::Keyring& keyring, const Environment& environment)
      : keyring_(keyring), environment_(environment) {}

  // For a packet with AH that is passing. It asks the sender if that is due.
  Loan find(const Channel& channel, uint32_t spi, Time now);
  // Returns whether the sender grants its key, if that is news.
  std::optional<bool> receive(const RouterId& from, const KeyShareMessage& answer, Time now);
  size_t size() const { return states_.size(); }

 private:
  struct State {
    std::unique_ptr<Association> current;
    std::unique_ptr<Association> previous;  // for packets that are still on their way
    std::optional<bool> granted;            // by the last answer
    Time answered{};
    std::optional<uint64_t> nonce;  // of the request that is open
    int unanswered = 0;
    Time due{};
    Time last_used{};
    RateLimit requests;

    bool live(Time now) const { return granted == true && now < answered + kLifetime; }
  };

  State& state_of(const Channel& channel, Time now);
  void ask(const Channel& channel, State& state, Time now);

  const trust::Keyring& keyring_;
  const Environment& environment_;
  std::map<Channel, State> states_;
  RateLimit requests_;
};

}  // namespace shinar::protect
