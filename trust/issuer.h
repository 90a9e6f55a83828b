#pragma once

#include "base/time.h"
#include "trust/drkey.h"

namespace shinar::trust {

// One epoch's key: a secret value at its issuer, a level-1 key anywhere else. The times are on the
// local monotonic clock, so neither side needs to know the date.
struct EpochKey {
  uint32_t id = 0;  // never 0
  drkey::Epoch epoch;
  Time starts{};
  Time ends{};
  Time expires{};  // after the grace period
  drkey::Key key{};
};

// The secret values of the epochs that a router honours: the present one, the next, and those that
// it promised before its clock was set.
class Issuer {
 public:
  static constexpr Duration kDefaultLength = 24h;
  static constexpr Duration kShortestLength = 2s;
  // A timestamp of 48 bits counts the nanoseconds of no more.
  static constexpr Duration kMaxLength = 72h;

  explicit Issuer(SecretBytes master) : master_(std::move(master)) {}

  // Returns whether the epochs have changed.
  bool advance(Duration length, const Moment& now);
  Time deadline() const { return deadline_; }
  // The oldest promise first.
  const std::vector<EpochKey>& epochs() const { return epochs_; }

 private:
  bool promise(drkey::Epoch epoch, const Moment& now);

  SecretBytes master_;
  std::vector<EpochKey> epochs_;
  Time deadline_{};
};

}  // namespace shinar::trust
