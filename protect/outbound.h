#pragma once

#include "base/rate_limit.h"
#include "protect/association.h"

namespace shinar::protect {

// The associations by which we send. Each goes on being used until its successor is ready at the
// other end, so a change of key loses nothing.
class Outbound {
 public:
  static constexpr Duration kLifetime = 10min;  // with no word from the other end

  Outbound(const trust::Keyring& keyring, const Environment& environment,
           const AssociationObserver& observer)
      : keyring_(keyring), environment_(environment), observer_(observer) {}

  // Null until there is one. Asking starts the negotiation, and keeps it alive.
  Association* find(const Channel& channel, Time now);
  // The same, with no effect.
  Association* current(const Channel& channel);
  // The keys have changed, or that router says that it does not know an SPI.
  void review(const std::optional<RouterId>& router, Time now);
  void receive(const RouterId& from, const AssociationMessage& answer, Time now);
  // Ends those of a method that is no longer used.
  void drop(ioam::AuthProtocol auth, Time now);
  void advance(Time now);
  Time deadline() const { return deadline_; }
  void for_each(const std::function<void(Association&)>& visit);
  JsonRows rows(DescribeAssociation describe) const;

 private:
  struct State {
    std::unique_ptr<Association> current;
    bool lost = false;                // the other end no longer has it
    std::optional<uint64_t> attempt;  // its nonce
    uint32_t offered = 0;
    Time due{};
    Time last_used{};
    int unanswered = 0;
    RateLimit reviews;
  };

  void ask(const Channel& channel, State& state, Time now);
  void replace(State& state, std::unique_ptr<Association> successor);
  std::optional<uint32_t> key_id_for(const Channel& channel, Time now) const;

  const trust::Keyring& keyring_;
  const Environment& environment_;
  const AssociationObserver& observer_;
  std::map<Channel, State> states_;
  Channel next_to_serve_;
  Time deadline_ = kNever;
};

}  // namespace shinar::protect
