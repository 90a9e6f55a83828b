#pragma once

#include "base/rate_limit.h"
#include "policy/packet/hop.h"

namespace shinar::policy {

// Before the entries: the version, the outcome and the key id. An entry is a timestamp, and in a
// confirmation the validation field of every segment.
inline constexpr uint8_t kReplyVersion = 1;

// That of the first packet that it answers.
uint64_t first_timestamp_in(const Routed& reply);

// Sends a packet to the neighbour that its active segment names.
using Transmit = std::function<void(const Routed&, uint16_t link)>;

// The authenticated confirmations and errors that go back to an ingress, the way the packet came.
class Replies {
 public:
  static constexpr Duration kConfirmationDelay = 40ms;

  Replies(const trust::Keyring& keyring, Transmit transmit)
      : locators_(keyring.locators), keys_(keyring, true), transmit_(std::move(transmit)) {}

  // Call before the packet's segments change.
  void answer(const Hop::Item& item, Time now);
  Time advance(Time now);

 private:
  // A reply to one ingress that is not yet authenticated or sent.
  struct Draft {
    RouterId ingress;
    uint32_t key_id = 0;
    std::vector<Address> segments;
    Bytes body;
  };

  Draft draft(const Routed& packet, Outcome outcome) const;
  void send(Draft& draft);

  const trust::LocatorTable& locators_;
  HopKeys keys_;
  Transmit transmit_;
  MacBatch batch_;
  std::map<Bytes, Draft> waiting_;  // by sender, path and key
  Bytes name_;
  Time due_ = kNever;
  std::map<RouterId, RateLimit> errors_;
};

}  // namespace shinar::policy
