#pragma once

#include "base/environment.h"
#include "ioam/sign/gmac_streams.h"
#include "ioam/sign/own_entry.h"
#include "trust/keys/keyring.h"

namespace shinar::ioam {

enum class Signing : uint8_t { done, not_ours, trace_full, refused, no_key, replayed };
inline constexpr std::array<std::string_view, 6> kSigningNames{
    "signed", "not_ours", "trace_full", "not_our_entry", "no_key", "replayed"};

// A full trace of the gmac draft gets its Overflow flag from us.
constexpr bool changes_packet(Signing outcome) {
  return outcome == Signing::done || outcome == Signing::trace_full;
}

// Signs this router's entry in a trace, by whichever method the ingress has chosen.
class Signer {
 public:
  Signer(trust::Keyring& keyring, const NodeSettings& node, const Environment& environment);

  // The keys to start a trace with, if we have all that the method takes.
  std::optional<uint32_t> key_id_for(trust::Method method, const RouterId& egress, Time now);
  // Hop 0 of a packet that we have just encapsulated with those keys.
  Signing sign_first(std::span<uint8_t> bytes);
  // Signs the entry that our kernel has just written; for gmac, writes it too. The caller ensures
  // that IOAM was on where the packet arrived.
  Signing sign_in_transit(std::span<uint8_t> bytes, const InterfaceIds& interfaces,
                          Duration since_1970);

 private:
  struct Work;

  Signing sign(Work& work, size_t hop, ByteView entry);
  Signing sign_slot(Work& work, size_t hop, ByteView entry, std::span<uint8_t> slot);
  Signing sign_with_gmac(Work& work, size_t hop, ByteView entry, std::span<uint8_t> slot);
  Signing fill_and_sign(Work& work, const InterfaceIds& interfaces, Duration since_1970);

  trust::Keyring& keyring_;
  const trust::LocatorTable& locators_;
  const NodeSettings& node_;
  Sha256 hash_;
  GmacStreams streams_;
  uint64_t keys_of_streams_ = 0;
  // Poly1305's nonce: a number that is drawn at each start, and a counter.
  uint64_t boot_;
  uint64_t nonces_ = 0;
  Bytes entry_;
};

}  // namespace shinar::ioam
