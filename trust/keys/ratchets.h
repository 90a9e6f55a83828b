#pragma once

#include <map>

#include "base/replay_window.h"
#include "crypto/mac.h"
#include "crypto/ratchet.h"

// The two ends of Method 4. A KeyID is the seed's id and the number of the packet under that seed;
// `every` packets in a row share a key.
namespace shinar::trust {

// What both ends start a ratchet from.
struct RatchetSeed {
  uint32_t id = 0;
  uint32_t every = 1;
  Ratchet::Key secret{};
};

// Signs one router's packets for one egress. Its key only moves forward, so a later break-in does
// not give away earlier keys.
class RatchetSender {
 public:
  explicit RatchetSender(const RatchetSeed& seed);

  bool half_spent() const { return next_ > UINT32_MAX / 2; }
  bool spent() const { return next_ > UINT32_MAX; }
  // Writes the KeyID, and covers it too.
  Tag sign(ByteView message, std::span<uint8_t> key_id, const Sha256& hash);

 private:
  uint32_t id_;
  uint32_t every_;
  uint64_t next_ = 0;
  Ratchet ratchet_;
  MacKey key_;
};

// Gives the keys for one sender's packets, which may be reordered within a window. It gives no key
// for a packet that has been spent.
class RatchetReceiver {
 public:
  // The keys of packets that are later than this are erased unused.
  static constexpr uint32_t kWindow = 4096;

  explicit RatchetReceiver(const RatchetSeed& seed)
      : id(seed.id), every_(seed.every), ratchet_(seed.secret) {}

  // Nothing if that packet has been seen, or is too late.
  std::optional<Ratchet::Key> key(uint32_t packet, const Sha256& hash) const;
  // Only for an authentic packet, or anybody could have our keys erased.
  void spend(uint32_t packet, const Sha256& hash);

  const uint32_t id;

 private:
  uint32_t every_;
  Ratchet ratchet_;
  ReplayWindow<kWindow> seen_;  // counts from 1
  std::map<uint32_t, uint32_t> uses_;
};

}  // namespace shinar::trust
