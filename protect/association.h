#pragma once

#include "base/environment.h"
#include "base/json_rows.h"
#include "base/replay_window.h"
#include "ioam/wire/control.h"
#include "protect/spao.h"
#include "trust/keys/keyring.h"

namespace shinar::protect {

// The two ends of a security association, and what it is for.
struct Channel {
  RouterId from;
  RouterId to;
  ioam::AuthProtocol auth = ioam::AuthProtocol::none;

  auto operator<=>(const Channel&) const = default;
};

// One direction's key and counters (RFC 4301 4.4.2). The key follows from the SPI, which the
// receiver draws afresh for each, so no packet outlives the replay window that it was meant for.
struct Association {
  static constexpr size_t kWindow = 4096;

  Association(const Channel& ends, uint32_t index, const trust::RootKey& root)
      : Association(ends, index, secret_of(ends, index, root)) {}
  Association(const Channel& ends, uint32_t index, const Secret<32>& key);
  static Secret<32> secret_of(const Channel& channel, uint32_t spi, const trust::RootKey& root);

  const Channel channel;
  const uint32_t spi;
  const Secret<32> secret;
  std::optional<BatchKey> ah_key;
  std::optional<SpaoKey> spao_key;

  uint64_t sequence = 0;
  ReplayWindow<kWindow> window;
  uint64_t nonce = 0;  // of the request that made it
  Time expires{};
  bool in_kernel = false;
  // The routers on the way that we have given the secret to, and whether one has lost that right.
  std::set<RouterId> holders;
  bool retired = false;
};

// Is told when an association comes or goes, and may hand it to the kernel.
using AssociationObserver = std::function<void(Association&, bool present)>;
using DescribeAssociation = std::function<JsonObject(const Association&)>;

// The body of a request for an association, or of its answer.
struct AssociationMessage {
  static constexpr uint16_t kTaken = 1;  // in an answer: it is yours, and ready

  ioam::Control control;
  uint32_t key_id = trust::kFixedKeys;
  uint32_t spi = 0;

  Bytes packet(const trust::LocatorTable& locators, const Channel& channel,
               const trust::RootKey& root) const;
  static std::optional<AssociationMessage> parse(const ioam::Control& control);
  bool authentic(const Channel& channel, const trust::RootKey& root) const;
  ioam::AuthProtocol auth() const { return static_cast<ioam::AuthProtocol>(control.value); }

 private:
  Tag tag(const Channel& channel, const trust::RootKey& root) const;
};

// A `protection-key`, or DRKey's key from the receiver.
std::optional<trust::RootKey> root_of(const trust::Keyring& keyring, const Channel& channel,
                                      uint32_t key_id);

}  // namespace shinar::protect
