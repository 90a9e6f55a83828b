#include <gtest/gtest.h>

#include <deque>
#include <random>

#include "crypto/batch/chain_batch.h"

namespace shinar {
namespace {

SecretBytes random_bytes(std::mt19937& random, size_t size) {
  SecretBytes bytes(size);
  std::ranges::generate(bytes, std::ref(random));
  return bytes;
}

constexpr std::array kBatchedAlgorithms{MacAlgorithm::hmac_sha256, MacAlgorithm::aes_cmac};

TEST(Kernels, GiveTheAnswersOfTheStandards) {
  struct Answer {
    MacAlgorithm algorithm;
    std::string_view key;
    std::string_view message;
    std::string_view tag;
  };
  // RFC 4231 4.3, and RFC 4493 4, examples 1 and 2.
  constexpr std::array<Answer, 3> kAnswers{
      {{MacAlgorithm::hmac_sha256, "4a656665",
        "7768617420646f2079612077616e7420666f72206e6f7468696e673f",
        "5bdcc146bf60754e6a042426089575c7"},
       {MacAlgorithm::aes_cmac, "2b7e151628aed2a6abf7158809cf4f3c", "",
        "bb1d6929e95937287fa37d129b756746"},
       {MacAlgorithm::aes_cmac, "2b7e151628aed2a6abf7158809cf4f3c",
        "6bc1bee22e409f96e93d7e117393172a", "070a16b46b4d4144f79bdd9dd04a287c"}}};
  for (const lanes::Kernel& kernel : lanes::kernels()) {
    for (const Answer& answer : kAnswers) {
      const BatchKey key(answer.algorithm, *parse_hex(answer.key), &kernel);
      const SecretBytes message = parse_hex(answer.message).value_or(SecretBytes());
      MacBatch batch(&kernel);
      std::array<Tag, 32 + 16 + 3> tags{};  // for each width of code
      for (Tag& tag : tags) {
        copy_bytes(message, batch.add(key, message.size(), tag));
      }
      batch.finish();
      EXPECT_EQ(std::ranges::count(tags, truncated(*parse_hex(answer.tag))), tags.size())
          << kernel.name;
    }
  }
}

// A kernel chooses its code by the number of messages and by how their lengths differ.
TEST(Kernels, AgreeWithOpenSslForEverySizeOfBatch) {
  std::mt19937 random(1);
  for (const lanes::Kernel& kernel : lanes::kernels()) {
    for (const MacAlgorithm algorithm : kBatchedAlgorithms) {
      MacBatch batch(&kernel);
      for (size_t count = 1; count <= 50; ++count) {
        std::deque<BatchKey> keys;
        std::vector<Tag> tags(count);
        std::vector<Tag> expected;
        for (Tag& tag : tags) {
          const SecretBytes secret = random_bytes(random, count % 3 == 0 ? 32 : 16);
          const SecretBytes text = random_bytes(random, count % 2 == 0 ? 200 : random() % 400);
          const BatchKey& key = keys.emplace_back(algorithm, secret, &kernel);
          copy_bytes(text, batch.add(key, text.size(), tag));
          expected.push_back(MacKey(algorithm, secret).tag({text}));
        }
        batch.finish();
        ASSERT_EQ(tags, expected) << kernel.name << ", " << count << " messages";
      }
    }
  }
}

TEST(Kernels, ResumeAHashAfterItsFirstBlock) {
  std::mt19937 random(1);
  for (const lanes::Kernel& kernel : lanes::kernels()) {
    MacBatch batch(&kernel);
    std::vector<lanes::Key> states(64 * 2 + 16 + 3);
    std::vector<Tag> tags(states.size());
    std::vector<Tag> expected;
    std::deque<SecretBytes> texts;
    for (size_t size = 0; size < states.size(); ++size) {
      SecretBytes& text = texts.emplace_back(random_bytes(random, 64 + size + lanes::kSlack));
      expected.push_back(truncated(Sha256().of({ByteView(text).first(64 + size)})));
      kernel.hash_first_block(text.data(), states[size].words.data());
      batch.resume_hash_in_place(states[size], std::span(text).subspan(64, size), tags[size]);
    }
    batch.finish();
    EXPECT_EQ(tags, expected) << kernel.name;
  }
}

// Random chains of up to four links, with the tags that OpenSSL gives them.
void expect_chains_to_agree(const lanes::Kernel& kernel, MacAlgorithm algorithm, size_t count,
                            size_t text_size) {
  std::mt19937 random(1);
  ChainBatch batch(&kernel);
  std::deque<BatchKey> keys;
  std::deque<SecretBytes> buffers;
  std::vector<Tag> tags(count);
  std::vector<Tag> expected;
  for (Tag& tag : tags) {
    std::vector<const BatchKey*> own(1 + random() % 4);
    const size_t end = 4 + own.size() * text_size;
    const ByteView texts = buffers.emplace_back(random_bytes(random, end + lanes::Chain::kSlack));
    Tag last = tag = truncated(random_bytes(random, sizeof tag));
    for (size_t link = 0; link < own.size(); ++link) {
      const SecretBytes secret = random_bytes(random, 16);
      own[link] = &keys.emplace_back(algorithm, secret, &kernel);
      const std::array<uint8_t, 4> number{0, 0, 0, static_cast<uint8_t>(link)};
      last = MacKey(algorithm, secret)
                 .tag({last, number, texts.subspan(end - (link + 1) * text_size, text_size)});
    }
    expected.push_back(last);
    ASSERT_TRUE(batch.add(own, &texts[end], text_size, tag));
  }
  batch.finish();
  EXPECT_EQ(tags, expected) << kernel.name << ", texts of " << text_size << " bytes";
}

TEST(ChainBatch, AgreesWithOpenSslOnEveryKernel) {
  for (const lanes::Kernel& kernel : lanes::kernels()) {
    for (size_t size = 1; size <= lanes::Chain::kMaxTextSize; ++size) {
      if (kernel.link[lanes::kCmac128] != nullptr) {
        expect_chains_to_agree(kernel, MacAlgorithm::aes_cmac, 2 * size, size);
      }
      expect_chains_to_agree(kernel, MacAlgorithm::hmac_sha256, 2 * size, size);
    }
  }
}

TEST(ChainBatch, LeavesChainsThatItCannotTake) {
  const BatchKey hmac(MacAlgorithm::hmac_sha256, Tag());
  const BatchKey cmac(MacAlgorithm::aes_cmac, Tag());
  const Bytes texts(200);
  Tag tag{};
  ChainBatch batch(fastest_kernel());
  const auto takes = [&](const std::vector<const BatchKey*>& keys, size_t size) {
    return batch.add(keys, &texts[100], size, tag);
  };
  EXPECT_FALSE(takes({&hmac}, lanes::Chain::kMaxTextSize + 1));
  EXPECT_FALSE(takes({&hmac, &cmac}, 8));
  EXPECT_EQ(takes({&hmac}, 8), fastest_kernel() != nullptr);
  EXPECT_FALSE(takes({&cmac}, 8));
  EXPECT_FALSE(takes({&hmac}, 12));
}

TEST(SameTag, SeesEveryBit) {
  EXPECT_TRUE(same_tag(Tag(), Tag()));
  for (size_t bit = 0; bit < 8 * sizeof(Tag); ++bit) {
    Tag other{};
    other[bit / 8] = static_cast<uint8_t>(1 << bit % 8);
    EXPECT_FALSE(same_tag(Tag(), other));
  }
}

}  // namespace
}  // namespace shinar
