#pragma once

#include <map>

#include "base/replay_window.h"
#include "ioam/wire/signed_trace.h"
#include "trust/keys/root_key.h"

namespace shinar::ioam {

// Keeps a router from using one GMAC key with one nonce twice, though strangers choose the nonces.
// Each stream of nonces has a key of its own, derived with a salt that is never used again. So
// whenever the router cannot tell whether it has seen a nonce, after a restart too, it changes key.
class GmacStreams {
 public:
  struct Stream {
    std::array<uint8_t, 8> salt;
    Gmac key;
    ReplayWindow<1024> used;
  };

  explicit GmacStreams(uint64_t random) : next_salt_(random) {}

  // The key for this packet's nonce, which counts as used from now on. Null if it is a replay.
  const Stream* admit(const Integrity& integrity, const Gmac::Nonce& nonce,
                      const trust::RootKey& root, const RouterId& validator);
  void clear() { streams_.clear(); }

 private:
  // The validator, the ingress's index, the key id, and the fixed part of the nonce.
  std::map<std::tuple<RouterId, uint64_t, uint32_t, uint32_t>, Stream> streams_;
  uint64_t next_salt_;
};

}  // namespace shinar::ioam
