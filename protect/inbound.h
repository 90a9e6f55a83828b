#pragma once

#include "base/rate_limit.h"
#include "protect/association.h"

namespace shinar::protect {

// The associations by which others send to us. We offer an SPI, and it is theirs once they have
// named it. So a request that is replayed, also after our restart, makes nothing.
class Inbound {
 public:
  Inbound(const trust::Keyring& keyring, const Environment& environment,
          const AssociationObserver& observer)
      : keyring_(keyring), environment_(environment), observer_(observer) {}

  // If there is none, the sender is told, so that it asks for another.
  Association* find(const Channel& channel, uint32_t spi, Time now);
  // Returns whether it was authentic.
  bool receive(const RouterId& from, const AssociationMessage& request, Time now);
  // Ends those that have expired, or whose routers we no longer have a key for. Where they are
  // many, it leaves the rest to advance().
  void tidy(Time now);
  void advance(Time now);
  bool tidying() const { return left_to_tidy_ > 0; }
  void for_each(const std::function<void(Association&)>& visit);
  JsonRows rows(DescribeAssociation describe) const;

 private:
  struct State {
    uint32_t offer = 0;
    std::vector<std::unique_ptr<Association>> taken;  // the newest last
  };

  uint32_t draw_spi() const;

  const trust::Keyring& keyring_;
  const Environment& environment_;
  const AssociationObserver& observer_;
  std::map<Channel, State> states_;  // only for routers that have shown a key
  // They are tidied in a circle, so that changes in a row cannot spare the last ones.
  Channel next_to_tidy_;
  size_t left_to_tidy_ = 0;
  RateLimit hints_;
};

}  // namespace shinar::protect
