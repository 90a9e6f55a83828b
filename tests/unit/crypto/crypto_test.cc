#include <gtest/gtest.h>

#include <random>

#include "base/text.h"
#include "crypto/aes.h"
#include "crypto/batch/mac_batch.h"
#include "crypto/ed25519.h"
#include "tests/sim/scripted_peer.h"
#include "trust/keys/ratchets.h"

namespace shinar {
namespace {

using sim::from_hex;

TEST(Mac, CmacSubkeysMatchRfc4493) {
  EXPECT_EQ(hex(cmac_subkeys(AesCbcMac(from_hex("2b7e151628aed2a6abf7158809cf4f3c")))),
            "fbeed618357133667c85e08f7236a8de"
            "f7ddac306ae266ccf90bc11ee46d513b");
}

TEST(Mac, CmacSubkeysGiveTheLibrarysTagsWithAnyKey) {
  for (uint8_t fill = 0; fill < 32; ++fill) {
    const SecretBytes secret(16, fill);
    const AesCbcMac cipher(secret);
    const MacKey key(MacAlgorithm::aes_cmac, secret);
    Secret<32> subkeys = cmac_subkeys(cipher);
    subkeys[16] ^= 0x80;  // the padding of an empty message
    EXPECT_EQ(cipher.of(ByteView(subkeys).first(16)), key.tag({Tag()}));
    EXPECT_EQ(cipher.of(ByteView(subkeys).last(16)), key.tag({}));
  }
}

TEST(Mac, AesCmacMatchesRfc4493) {
  const MacKey key(MacAlgorithm::aes_cmac, *parse_hex("2b7e151628aed2a6abf7158809cf4f3c"));
  EXPECT_EQ(hex(key.tag({})), "bb1d6929e95937287fa37d129b756746");
  EXPECT_EQ(hex(key.tag({from_hex("6bc1bee22e409f96e93d7e117393172a")})),
            "070a16b46b4d4144f79bdd9dd04a287c");
}

TEST(Mac, Poly1305AesMatchesItsPaper) {
  const Poly1305Aes key(
      from_hex("ec074c835580741701425b623235add6 851fc40c3467ac0be05cc20404f3f700"));
  for (int again = 0; again < 2; ++again) {
    EXPECT_EQ(hex(key.of(from_hex("fb447350c4e868c52ac3275cf9d4327e"), from_hex("f3f6"))),
              "f4c633c3044fc145f84f335cb81953de");
  }
}

// Test cases 1 and 13 of the GCM specification.
TEST(Mac, GmacMatchesItsSpecification) {
  EXPECT_EQ(hex(Gmac(Bytes(16)).of({}, {})), "58e2fccefa7e3061367f1d57a4e7455a");
  const Gmac key(Bytes(32));
  EXPECT_EQ(key.of({1}, {from_hex("01"), from_hex("0203")}), key.of({1}, {from_hex("010203")}));
  EXPECT_EQ(hex(key.of({}, {})), "530f8afbc74536b9a963b4f1c4cb738b");
}

// RFC 8032 7.1, test 2.
TEST(Ed25519, VerifiesTheRfcsSignatureAndNoOther) {
  Ed25519::PublicBytes bytes{};
  Reader(from_hex("3d4017c3e843895a92b70aa74d1b7ebc9c982ccf2ec4968cc0cd55f12af4660c")).read(bytes);
  const Bytes signature = from_hex(
      "92a009a9f0d4cab8720e820b5f642540a2b27b5416503f8fb3762223ebdb69da"
      "085ac1e43e15996e458f3613d0f11d8c387b2eaeb4302aeeb00d291612bb0c00");
  EXPECT_TRUE(Ed25519::from_public(bytes).verifies(from_hex("72"), signature));
  EXPECT_FALSE(Ed25519::from_public(bytes).verifies(from_hex("73"), signature));
}

TEST(MacBatch, EveryKernelAgreesWithOpenSslAtEveryLength) {
  std::vector<const lanes::Kernel*> kernels{nullptr};
  for (const lanes::Kernel& kernel : lanes::kernels()) {
    kernels.push_back(&kernel);
  }
  std::mt19937 random(1);
  const auto noise = [&](size_t size) {
    SecretBytes bytes(size);
    std::ranges::generate(bytes, std::ref(random));
    return bytes;
  };
  // Each of the four functions, at each length, in an order that mixes lengths in the lanes.
  std::vector<size_t> cases(size_t{4} * 1601);
  std::iota(cases.begin(), cases.end(), 0);
  cases.push_back(4 * MacBatch::kMaxMessageSize + 1);
  for (const lanes::Kernel* kernel : kernels) {
    std::ranges::shuffle(cases, random);
    MacBatch batch(kernel);
    std::deque<BatchKey> keys;
    std::deque<SecretBytes> texts;
    std::vector<Tag> tags(cases.size());
    std::vector<Tag> expected;
    for (const size_t each : cases) {
      const size_t function = each % 4;
      const auto algorithm = function < 2 ? MacAlgorithm::hmac_sha256 : MacAlgorithm::aes_cmac;
      const SecretBytes secret = noise(function < 2 ? 1 + random() % 64 : 16 * (function - 1));
      const SecretBytes message = noise(each / 4);
      const BatchKey* key = function == 0 ? nullptr : &keys.emplace_back(algorithm, secret, kernel);
      if (key != nullptr) {
        std::ranges::copy(message, batch.add(*key, message.size(), tags[expected.size()]));
      } else {
        texts.push_back(message);
        texts.back().resize(message.size() + lanes::kSlack, 0xee);
        batch.hash_in_place(std::span(texts.back()).first(message.size()), tags[expected.size()]);
      }
      expected.push_back(key != nullptr ? MacKey(algorithm, secret).tag({message})
                                        : truncated(Sha256().of({message})));
    }
    batch.finish();
    const size_t wrong = std::ranges::mismatch(tags, expected).in1 - tags.begin();
    EXPECT_EQ(wrong, tags.size()) << (kernel != nullptr ? kernel->name : "OpenSSL") << ", case "
                                  << cases[wrong];
  }
}

TEST(Ratchet, KeepsExactlyTheKeysThatAreNotErased) {
  const Sha256 hash;
  const Ratchet untouched(Ratchet::Key{{1}});
  Ratchet ratchet = untouched;
  std::mt19937 random(2);
  std::set<uint32_t> erased;
  std::set<std::array<uint8_t, 32>> distinct;
  const auto pick = [&] { return static_cast<uint32_t>(random() % 150 - 50); };  // both ends
  for (int round = 0; round < 100; ++round) {
    ratchet.erase(*erased.insert(pick()).first, hash);
    for (int look = 0; look < 10; ++look) {
      const uint32_t number = pick();
      ASSERT_EQ(ratchet.key(number, hash),
                erased.contains(number) ? std::nullopt : untouched.key(number, hash));
      distinct.insert(*untouched.key(number, hash));
    }
  }
  EXPECT_GT(distinct.size(), 140);
  ratchet.erase_below(1001, hash);
  EXPECT_FALSE(ratchet.key(1000, hash));
  EXPECT_EQ(ratchet.key(1001, hash), untouched.key(1001, hash));
}

TEST(Ratchet, AKeyServesItsPacketsInAnyOrderAndOnlyOnce) {
  const Sha256 hash;
  const trust::RatchetSeed seed{5, 3, {{1}}};
  trust::RatchetSender sender(seed);
  trust::RatchetReceiver receiver(seed);
  std::array<Tag, 4> tags{};
  std::array<uint8_t, 8> key_id{};
  std::ranges::generate(tags, [&] { return sender.sign({}, key_id, hash); });
  EXPECT_EQ(hex(key_id), "0000000500000003");
  EXPECT_TRUE(receiver.key(0, hash) == receiver.key(2, hash) &&
              receiver.key(2, hash) != receiver.key(3, hash));
  for (const uint32_t packet : {2, 3, 0, 1}) {
    const auto key = *receiver.key(packet, hash);
    key_id.back() = static_cast<uint8_t>(packet);
    EXPECT_EQ(MacKey(MacAlgorithm::hmac_sha256, {key.begin(), key.end()}).tag({key_id}),
              tags[packet]);
    receiver.spend(packet, hash);
    EXPECT_FALSE(receiver.key(packet, hash));
  }
  EXPECT_TRUE(receiver.key(UINT32_MAX, hash));
  EXPECT_TRUE(receiver.key(4, hash));
  receiver.spend(1'000'000'000, hash);
  EXPECT_FALSE(receiver.key(4, hash));
  EXPECT_TRUE(receiver.key(999'999'000, hash));
}

}  // namespace
}  // namespace shinar
