#include "policy/packet/hop_key.h"

#include "crypto/aes.h"

namespace shinar::policy {
namespace {

// The other inputs start with a timestamp, whose top bit is clear.
constexpr uint8_t kOfDestination = 0x80;
constexpr uint8_t kOfReply = 0x81;

}  // namespace

// The CMAC of one block is AES of that block xor K1 (RFC 4493 2.3), so knowing K1 gets plain AES
// out of the CMAC kernels.
HopKey::HopKey(ByteView secret) : key_(MacAlgorithm::aes_cmac, secret) {
  const Secret<32> subkeys = cmac_subkeys(AesCbcMac(secret));
  Reader(subkeys).read(subkey_);
}

void HopKey::pad(MacBatch& batch, const Routed& packet, Tag& result) const {
  uint8_t* block = batch.add(key_, 16, result);
  uint64_t time = 0;
  uint64_t mask = 0;
  std::memcpy(&time, packet.timestamp().data(), 8);
  std::memcpy(&mask, subkey_.data(), 8);
  time ^= mask;
  std::memcpy(block, &time, 8);
  std::memcpy(block + 8, &subkey_[8], 8);
}

void HopKey::hop_mac(MacBatch& batch, const Routed& packet, size_t segment, uint32_t edition,
                     Tag& result) const {
  uint8_t* input = batch.add(key_, 44, result);
  const RouterId next = segment > 0 ? packet.router(segment - 1) : RouterId();
  std::memcpy(input, packet.timestamp().data(), 8);
  std::memcpy(input + 8, packet.sender().bytes.data(), 8);
  // In the place of the paper's sigma: where the packet comes from and goes to, its size, and what
  // the ingress takes the router to be.
  std::memcpy(input + 16, packet.router(segment + 1).bytes.data(), 8);
  std::memcpy(input + 24, next.bytes.data(), 8);
  std::memcpy(input + 32, &packet.segments()[16 * segment + 14], 2);
  std::memcpy(input + 34, &packet.bytes[4], 2);
  input[36] = static_cast<uint8_t>(segment);
  input[37] = static_cast<uint8_t>(packet.hops());
  edition = htobe32(edition);
  std::memcpy(input + 38, &edition, 4);
  std::memcpy(input + 42, &packet.field(segment)[4], 2);
}

void HopKey::destination_mac(MacBatch& batch, const Routed& packet, Tag& result) const {
  uint8_t* input = batch.add(key_, 12 + packet.segments().size() + packet.payload().size(), result);
  *input++ = kOfDestination;
  *input++ = packet.protocol();
  *input++ = packet.flags();
  *input++ = static_cast<uint8_t>(packet.hops());
  copy_bytes(packet.payload(),
             copy_bytes(packet.segments(), copy_bytes(packet.timestamp(), input)));
}

void HopKey::reply_mac(MacBatch& batch, ByteView body, Tag& result) const {
  uint8_t* input = batch.add(key_, 1 + body.size(), result);
  *input = kOfReply;
  copy_bytes(body, input + 1);
}

const HopKey* HopKeys::find(const RouterId& other, uint32_t id) {
  if (const auto known = keys_.find(other.number()); known != keys_.end()) {
    for (const auto& [each, key] : known->second) {
      if (each == id) {
        return key.get();
      }
    }
  }
  const auto epochs = keyring_.epochs_shared_with(other, ours_);
  const auto epoch = std::ranges::find(epochs, id, &trust::EpochKeys::id);
  if (epoch == epochs.end()) {
    return nullptr;
  }
  return keys_[other.number()]
      .emplace_back(id, std::make_unique<HopKey>(epoch->derive(other, kForPaths)))
      .second.get();
}

void HopKeys::forget_stale() {
  if (std::exchange(revision_, keyring_.revision()) != keyring_.revision()) {
    keys_.clear();
  }
}

}  // namespace shinar::policy
