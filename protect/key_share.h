#pragma once

#include "protect/association.h"

// draft-brockners-01, Method 5: a router on the way needs an association's secret to check AH. It
// asks the sender for it, and gets it if the sender's operator has named it. The format is in
// docs/reference/ioam-formats.md.
namespace shinar::protect {

// A router that may have the AH keys that we send with.
struct KeyShare {
  RouterId holder;
  std::optional<RouterId> egress;  // or else for every egress

  auto operator<=>(const KeyShare&) const = default;
};

// The keys that guard the messages between a sender and one router on the way. They come from the
// DRKey key that the sender has issued to that router, so no third router has them.
class KeyShareKeys {
 public:
  // One of the two routers is ours. Nothing unless both have that epoch, and neither is revoked.
  static std::optional<KeyShareKeys> between(const trust::Keyring& keyring, const RouterId& sender,
                                             const RouterId& holder, uint32_t key_id);

  Tag tag(ByteView text) const;
  WrappedKey wrap(const Secret<32>& secret) const { return wrap_key(wrapping_, secret); }
  std::optional<Secret<32>> unwrap(const WrappedKey& key) const {
    return unwrap_key(wrapping_, key);
  }

 private:
  KeyShareKeys(const trust::RootKey& root, ByteView context)
      : tagging_(root.derive("key share tag", context)),
        wrapping_(root.derive("key share wrap", context)) {}

  Secret<32> tagging_;
  Secret<32> wrapping_;
};

// A request for the key, or its answer. Both have one size, so that no answer amplifies.
struct KeyShareMessage {
  static constexpr uint16_t kVersion = 1;
  static constexpr uint16_t kGranted = 1;  // in an answer's flags

  ioam::ControlType type = ioam::ControlType::key_share_request;
  uint16_t version = kVersion;  // in a request, the newest that its sender reads
  uint16_t flags = 0;
  uint64_t nonce = 0;
  uint32_t key_id = 0;
  RouterId egress;
  uint32_t spi = 0;  // 0 if there is no key in it
  WrappedKey key{};
  Tag tag{};

  static std::optional<KeyShareMessage> parse(const ioam::Control& control);
  bool authentic(const KeyShareKeys& keys) const;
  // With its tag.
  Bytes packet(const trust::LocatorTable& locators, const RouterId& to,
               const KeyShareKeys& keys) const;

 private:
  Bytes fields() const;
  Tag expected_tag(const KeyShareKeys& keys) const;
};

}  // namespace shinar::protect
