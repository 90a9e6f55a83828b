// AES-CMAC (RFC 4493), one message in each 16-byte block of several vectors. Included by
// lanes.cc, once for each instruction set.

using OneTag = hn::Full128<uint8_t>;
constexpr OneTag kOne;

template <bool Last, class V>
HWY_INLINE V aes_round(V state, V key) {
#if HWY_TARGET == HWY_AVX2
  // Highway has VAES only together with AVX-512.
  if constexpr (sizeof(V) == 32) {
    return V{Last ? _mm256_aesenclast_epi128(state.raw, key.raw)
                  : _mm256_aesenc_epi128(state.raw, key.raw)};
  }
#endif
  return Last ? AESLastRound(state, key) : AESRound(state, key);
}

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

// Computes the MACs of as many jobs at a time as `Vectors` vectors of type D have blocks.
template <class D, size_t Vectors, size_t Rounds>
class CmacLanes {
 public:
  static constexpr size_t kPerVector = kBlocksIn<D>;
  static constexpr size_t kLanes = Vectors * kPerVector;

  // Takes groups of jobs or chains until no more than `leave` are left, and returns those.
  template <class Work, class... Format>
  HWY_NOINLINE static std::span<const Work> run(std::span<const Work> jobs, size_t leave,
                                                const Format&... format) {
    Keys keys;
    for (; jobs.size() > leave; jobs = jobs.subspan(std::min(kLanes, jobs.size()))) {
      run_group(jobs, keys, format...);
    }
    if constexpr (kPerVector > 1) {
      erase(keys);
    }
    return jobs;
  }

 private:
  using Row = std::array<hn::Vec<D>, Vectors>;
  // The blocks of a key from K2 on, which most messages need. They have to be put side by side
  // first, unless a vector holds only one.
  static constexpr size_t kKeyBlocks = 1 + Rounds + 1;
  using Keys = std::conditional_t<kPerVector == 1, std::array<const Key*, Vectors>,
                                  std::array<Row, kKeyBlocks>>;

  HWY_INLINE static void gather_keys_of(Keys& keys, size_t vector,
                                        const std::array<const Key*, kPerVector>& owners) {
    if constexpr (kPerVector == 1) {
      keys[vector] = owners[0];
#if HWY_TARGET == HWY_AVX3_DL
    } else if constexpr (kPerVector == 4) {
#pragma GCC unroll 4
      for (size_t block = 0; block < kKeyBlocks; block += 4) {
        std::array<hn::Vec<D>, 4> rows;
#pragma GCC unroll 4
        for (size_t lane = 0; lane < 4; ++lane) {
          rows[lane] = LoadU(D(), key_block(*owners[lane], 1 + block));
        }
        transpose_blocks(rows);
#pragma GCC unroll 4
        for (size_t row = 0; row < 4; ++row) {
          keys[block + row][vector] = rows[row];
        }
      }
#endif
    } else {
#pragma GCC unroll 16
      for (size_t block = 0; block < kKeyBlocks; ++block) {
        keys[block][vector] =
            gather(D(), [&](size_t lane) { return key_block(*owners[lane], 1 + block); });
      }
    }
  }

  template <class Where>
  HWY_INLINE static void gather_keys(Keys& keys, Where key_of) {
    for (size_t vector = 0; vector < Vectors; ++vector) {
      std::array<const Key*, kPerVector> owners;
#pragma GCC unroll 4
      for (size_t lane = 0; lane < kPerVector; ++lane) {
        owners[lane] = key_of(vector * kPerVector + lane);
      }
      gather_keys_of(keys, vector, owners);
    }
  }

  HWY_INLINE static hn::Vec<D> key_row(const Keys& keys, size_t block, size_t vector) {
    if constexpr (kPerVector == 1) {
      return Load(D(), key_block(*keys[vector], block));
    } else {
      return keys[block - 1][vector];
    }
  }
  HWY_INLINE static hn::Vec<D> round_key(const Keys& keys, size_t round, size_t vector) {
    return key_row(keys, 2 + round, vector);
  }

  template <class Where>
  HWY_INLINE static void gather_row(Row& row, Where at) {
#pragma GCC unroll 8
    for (size_t vector = 0; vector < Vectors; ++vector) {
      row[vector] = gather(D(), at, vector * kPerVector);
    }
  }

  HWY_INLINE static void clear(Row& row) {
#pragma GCC unroll 8
    for (size_t vector = 0; vector < Vectors; ++vector) {
      row[vector] = Zero(D());
    }
  }

  HWY_INLINE static void encrypt_next(Row& state, const Row& text, const Keys& keys) {
#pragma GCC unroll 8
    for (size_t vector = 0; vector < Vectors; ++vector) {
      state[vector] = state[vector] ^ grouped(text[vector] ^ round_key(keys, 0, vector));
    }
    // Or else the compiler would copy every round key to the stack before the first block.
    asm volatile("" : : : "memory");
#pragma GCC unroll 16
    for (size_t round = 1; round <= Rounds; ++round) {
#pragma GCC unroll 8
      for (size_t vector = 0; vector < Vectors; ++vector) {
        const auto key = round_key(keys, round, vector);
        state[vector] = round < Rounds ? aes_round<false>(state[vector], key)
                                       : aes_round<true>(state[vector], key);
      }
    }
  }

  template <class Work, class Condition>
  HWY_INLINE static void store_tags(const Row& state, const Filled<Work, kLanes>& group,
                                    Condition wanted) {
    std::array<uint8_t, 16 * kLanes> tags;
#pragma GCC unroll 8
    for (size_t vector = 0; vector < Vectors; ++vector) {
      StoreU(state[vector], D(), &tags[16 * kPerVector * vector]);
    }
#pragma GCC unroll 16
    for (size_t lane = 0; lane < kLanes; ++lane) {
      if (wanted(lane)) {
        StoreU(LoadU(kOne, &tags[16 * lane]), kOne, group[lane].tag);
      }
    }
  }

  HWY_INLINE static void run_group(std::span<const Job> jobs, Keys& keys) {
    const Group<kLanes, cipher_blocks> group(jobs);
    gather_keys(keys, [&](size_t lane) { return group[lane].key; });
    Row state;
    Row text;
    clear(state);
    size_t number = 0;
    for (; number < group.shortest; ++number) {
      gather_row(text, [&](size_t lane) { return group[lane].message + 16 * number; });
      encrypt_next(state, text, keys);
    }
    store_tags(state, group, [](size_t /*lane*/) { return true; });
    while (number < group.longest) {
      const auto stretch = group.stretch_from(number);
      for (; number < stretch.end; ++number) {
        gather_row(text, [&](size_t lane) { return stretch.messages[lane] + 16 * number; });
        encrypt_next(state, text, keys);
      }
      store_tags(state, group, [&](size_t lane) { return number == group.blocks(lane); });
    }
  }

  HWY_INLINE static void run_group(std::span<const Chain> chains, Keys& keys,
                                   const LinkFormat& format) {
    const Filled<Chain, kLanes> group(chains);
    const auto key_of = [&](size_t lane) { return &format.key(group[lane]); };
    gather_keys(keys, key_of);
    Row state;
    Row text;
    clear(state);
    gather_row(text, [&](size_t lane) { return group[lane].tag; });
    encrypt_next(state, text, keys);
    const size_t pieces = cipher_blocks(format.size);
    for (size_t piece = 0; piece < pieces; ++piece) {
      gather_row(text, [&](size_t lane) { return format.piece(group[lane], piece); });
      const auto keep = LoadDup128(D(), &format.keep[16 * piece]);
      const auto add = LoadDup128(D(), &format.add[16 * piece]);
#pragma GCC unroll 8
      for (size_t vector = 0; vector < Vectors; ++vector) {
        text[vector] = (text[vector] & keep) | add;
      }
      if (piece + 1 == pieces) {
        const auto first_subkey = [&](size_t lane) { return key_block(*key_of(lane), 0); };
#pragma GCC unroll 8
        for (size_t vector = 0; vector < Vectors; ++vector) {
          text[vector] =
              text[vector] ^ (format.size % 16 == 0 ? gather(D(), first_subkey, vector * kPerVector)
                                                    : key_row(keys, 1, vector));
        }
      }
      encrypt_next(state, text, keys);
    }
    store_tags(state, group, [](size_t /*lane*/) { return true; });
  }
};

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

// AES-CMAC in `Vectors` vectors of type D. The last four messages or fewer get one register each,
// since they take as long as one, and empty lanes would only add to that.
template <class D, size_t Vectors>
struct Cmac {
  template <size_t Rounds, class Work, class... Format>
  HWY_INLINE static void run(std::span<const Work> jobs, const Format&... format) {
    using Narrow = CmacLanes<OneTag, 4, Rounds>;
    if (jobs.size() > Narrow::kLanes) {
      jobs = CmacLanes<D, Vectors, Rounds>::run(jobs, Narrow::kLanes, format...);
    }
    if (!jobs.empty()) {
      Narrow::run(jobs, 0, format...);
    }
  }

  template <size_t Rounds>
  static void of_jobs(std::span<const Job> jobs) {
    for (const Job& job : jobs) {
      prepare_last_block(job);
    }
    run<Rounds>(jobs);
  }

  static void link(std::span<const Chain> chains, uint32_t number, size_t text_size) {
    run<10>(chains, LinkFormat(kCmac128, number, text_size));
  }

  static constexpr auto kExpand = expand_cmac;
};
