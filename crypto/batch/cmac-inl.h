// AES-CMAC (RFC 4493), one message in each 16-byte block of several vectors. Included by
// lanes.cc, once for each instruction set.

using OneTag = hn::Full128<uint8_t>;
constexpr OneTag kOne;
#if HWY_TARGET == HWY_AVX3_DL
using CipherTag = hn::ScalableTag<uint8_t>;
constexpr size_t kVectors = 4;
#else
using CipherTag = OneTag;
constexpr size_t kVectors = 8;  // enough to hide the latency of a round
#endif
constexpr CipherTag kCipher;
constexpr size_t kPerVector = kBlocksIn<CipherTag>;
constexpr size_t kCipherLanes = kVectors * kPerVector;
using Row = std::array<hn::Vec<CipherTag>, kVectors>;

constexpr size_t cipher_blocks(size_t size) {
  return size == 0 ? 1 : (size + 15) / 16;
}

// RFC 4493 2.4, step 4. Blocks 0 and 1 of a key are the subkeys K1 and K2; the round keys follow.
HWY_INLINE void prepare_last_block(const Job& job) {
  static constexpr auto kPatterns = [] {
    std::array<uint8_t, 64> patterns{};
    std::fill_n(patterns.begin(), 16, 0xff);
    patterns[48] = 0x80;
    return patterns;
  }();
  const size_t start = 16 * (cipher_blocks(job.size) - 1);
  const size_t used = job.size - start;
  const auto text = LoadU(kOne, job.message + start) & LoadU(kOne, &kPatterns[16 - used]);
  const auto subkey = LoadU(kOne, key_block(*job.key, used == 16 ? 0 : 1));
  StoreU(text ^ LoadU(kOne, &kPatterns[48 - used]) ^ subkey, kOne, job.message + start);
}

using CipherGroup = Group<kCipherLanes, cipher_blocks>;

template <size_t Count>
HWY_INLINE void gather_keys(std::array<Row, Count>& keys, const CipherGroup& group) {
  for (size_t vector = 0; vector < kVectors; ++vector) {
    std::array<const Key*, kPerVector> owners;
#pragma GCC unroll 4
    for (size_t lane = 0; lane < kPerVector; ++lane) {
      owners[lane] = group[vector * kPerVector + lane].key;
    }
#pragma GCC unroll 16
    for (size_t round = 0; round < Count; ++round) {
      keys[round][vector] =
          gather(kCipher, [&](size_t lane) { return key_block(*owners[lane], 2 + round); });
    }
  }
}

template <class Condition>
HWY_INLINE void store_tags(const Row& state, const CipherGroup& group, Condition wanted) {
  std::array<uint8_t, 16 * kCipherLanes> tags;
#pragma GCC unroll 8
  for (size_t vector = 0; vector < kVectors; ++vector) {
    StoreU(state[vector], kCipher, &tags[16 * kPerVector * vector]);
  }
#pragma GCC unroll 16
  for (size_t lane = 0; lane < kCipherLanes; ++lane) {
    if (wanted(lane)) {
      std::memcpy(group[lane].tag, &tags[16 * lane], kTagSize);
    }
  }
}

template <class Where, size_t Count>
HWY_INLINE void encrypt_next(Row& state, Where text, const std::array<Row, Count>& keys) {
#pragma GCC unroll 16
  for (size_t round = 0; round < Count; ++round) {
#pragma GCC unroll 8
    for (size_t vector = 0; vector < kVectors; ++vector) {
      const auto key = keys[round][vector];
      state[vector] = round == 0 ? state[vector] ^ gather(kCipher, text, vector * kPerVector) ^ key
                      : round + 1 < Count ? AESRound(state[vector], key)
                                          : AESLastRound(state[vector], key);
    }
  }
}

template <size_t Rounds>
void cmac(std::span<const Job> jobs) {
  for (const Job& job : jobs) {
    prepare_last_block(job);
  }
  std::array<Row, Rounds + 1> keys;
  for (size_t first = 0; first < jobs.size(); first += kCipherLanes) {
    const CipherGroup group(jobs.subspan(first));
    gather_keys(keys, group);
    Row state;
#pragma GCC unroll 8
    for (size_t vector = 0; vector < kVectors; ++vector) {
      state[vector] = Zero(kCipher);
    }
    for (size_t number = 0; number < group.shortest; ++number) {
      encrypt_next(
          state, [&](size_t lane) { return group[lane].message + 16 * number; }, keys);
    }
    store_tags(state, group, [](size_t /*lane*/) { return true; });
    for (size_t number = group.shortest; number < group.longest; ++number) {
      const auto at = [&](size_t lane) {
        return group[lane].message + 16 * group.clamped(lane, number);
      };
      encrypt_next(state, at, keys);
      store_tags(state, group, [&](size_t lane) { return number + 1 == group.blocks(lane); });
    }
  }
  erase(keys);
}

// With all four columns alike, ShiftRows does nothing and the last round is the S-box alone.
HWY_INLINE uint32_t substitute(uint32_t word) {
  const hn::Full128<uint32_t> words;
  return GetLane(BitCast(words, AESLastRound(BitCast(kOne, Set(words, word)), Zero(kOne))));
}

// FIPS 197 5.2 and RFC 4493 2.3.
inline void expand_cmac(std::span<const uint8_t> secret, Key& key) {
  const size_t length = secret.size() / 4;
  const size_t rounds = length + 6;
  uint32_t* schedule = &key.words[8];
  std::memcpy(schedule, secret.data(), secret.size());
  uint32_t constant = 1;
  for (size_t index = length; index < 4 * (rounds + 1); ++index) {
    uint32_t word = schedule[index - 1];
    if (index % length == 0) {
      word = substitute(std::rotr(word, 8)) ^ constant;
      constant = constant == 0x80 ? 0x1b : 2 * constant;
    } else if (index % length == 4) {
      word = substitute(word);
    }
    schedule[index] = schedule[index - length] ^ word;
  }
  auto block = LoadU(kOne, key_block(key, 2));
  for (size_t round = 1; round < rounds; ++round) {
    block = AESRound(block, LoadU(kOne, key_block(key, 2 + round)));
  }
  std::array<uint8_t, 16> subkey;
  StoreU(AESLastRound(block, LoadU(kOne, key_block(key, 2 + rounds))), kOne, subkey.data());
  for (size_t which = 0; which < 2; ++which) {
    const int reduction = -(subkey[0] >> 7) & 0x87;
    for (size_t byte = 0; byte < 15; ++byte) {
      subkey[byte] = static_cast<uint8_t>(subkey[byte] << 1 | subkey[byte + 1] >> 7);
    }
    subkey[15] = static_cast<uint8_t>(subkey[15] << 1 ^ reduction);
    std::memcpy(&key.words[4 * which], subkey.data(), subkey.size());
  }
  erase(subkey);
}
