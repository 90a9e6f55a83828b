// SHA-256 (FIPS 180-4 6.2) and HMAC (RFC 2104), one message in each 32-bit lane. Included by
// lanes.cc, once for each instruction set.

using WordTag = hn::ScalableTag<uint32_t>;
using Word = hn::Vec<WordTag>;
using State = std::array<Word, 8>;
using Block = std::array<Word, 16>;
constexpr WordTag kWord;
constexpr size_t kHashLanes = hn::MaxLanes(kWord);
// A way is one vector's worth of messages. A second fills the time that a round waits for the last,
// but only AVX-512 has the registers for it.
constexpr size_t kMaxWays = HWY_TARGET == HWY_AVX3_DL ? 2 : 1;

template <int First, int Second, int Third>
HWY_INLINE Word big_sigma(Word x) {
  return Xor3(hn::RotateRight<First>(x), hn::RotateRight<Second>(x), hn::RotateRight<Third>(x));
}

template <int First, int Second, int Shift>
HWY_INLINE Word small_sigma(Word x) {
#if HWY_TARGET == HWY_AVX2
  // With no instruction to rotate, nested shifts are as few, and take two registers and not five.
  using hn::ShiftLeft;
  using hn::ShiftRight;
  const Word right =
      ShiftRight<Shift>(ShiftRight<First - Shift>(ShiftRight<Second - First>(x) ^ x) ^ x);
  return right ^ ShiftLeft<32 - Second>(ShiftLeft<Second - First>(x) ^ x);
#else
  return Xor3(hn::RotateRight<First>(x), hn::RotateRight<Second>(x), hn::ShiftRight<Shift>(x));
#endif
}

HWY_INLINE Word choose(Word mask, Word yes, Word no) {
#if HWY_TARGET == HWY_AVX3_DL
  return IfVecThenElse(mask, yes, no);
#else
  return no ^ (mask & (yes ^ no));  // Highway's needs a mask of whole lanes here
#endif
}

HWY_INLINE Word majority(Word a, Word b, Word c) {
#if HWY_TARGET == HWY_AVX3_DL
  return Word{_mm512_ternarylogic_epi32(a.raw, b.raw, c.raw, 0xe8)};
#else
  return choose(a ^ b, c, b);
#endif
}

// The working variables stay where they are, and their names move on instead.
HWY_INLINE void one_round(State& v, size_t t, Word word_plus_constant) {
  const size_t a = 16 - t;
  const Word e = v[(a + 4) % 8];
  const Word early = grouped(grouped(word_plus_constant) + v[(a + 7) % 8]);
  const Word sum =
      grouped(grouped(early + choose(e, v[(a + 5) % 8], v[(a + 6) % 8])) + big_sigma<6, 11, 25>(e));
  v[(a + 3) % 8] = v[(a + 3) % 8] + sum;
  v[(a + 7) % 8] = sum + grouped(majority(v[a % 8], v[(a + 1) % 8], v[(a + 2) % 8]) +
                                 big_sigma<2, 13, 22>(v[a % 8]));
}

template <bool Schedule, size_t Ways>
HWY_INLINE void sixteen_rounds(std::array<State, Ways>& working, std::array<Block, Ways>& blocks,
                               const uint32_t* constants) {
#pragma GCC unroll 16
  for (size_t t = 0; t < 16; ++t) {
    const Word constant = Set(kWord, constants[t]);
#pragma GCC unroll 2
    for (size_t way = 0; way < Ways; ++way) {
      Block& w = blocks[way];
      one_round(working[way], t, w[t] + constant);
      if constexpr (Schedule) {
        w[t] = w[t] + small_sigma<7, 18, 3>(w[(t + 1) % 16]) + w[(t + 9) % 16] +
               small_sigma<17, 19, 10>(w[(t + 14) % 16]);
      }
    }
    // The schedule stays in memory, which leaves the registers to the working variables.
    asm volatile("" : "+m"(blocks));
  }
}

// The blocks are spoilt.
template <size_t Ways>
HWY_NOINLINE void compress(std::array<State, Ways>& states, std::array<Block, Ways>& blocks) {
  std::array<State, Ways> working;
#pragma GCC unroll 16
  for (size_t word = 0; word < 8 * Ways; ++word) {
    working[word / 8][word % 8] = states[word / 8][word % 8];
  }
  // Hidden from the compiler, which would build the last constants in three instructions each.
  const uint32_t* constants = kRoundConstants.data();
  asm("" : "+r"(constants));
  for (size_t round = 0; round < 48; round += 16) {
    sixteen_rounds<true>(working, blocks, constants + round);
  }
  sixteen_rounds<false>(working, blocks, constants + 48);
#pragma GCC unroll 16
  for (size_t word = 0; word < 8 * Ways; ++word) {
    states[word / 8][word % 8] = states[word / 8][word % 8] + working[word / 8][word % 8];
  }
}

HWY_INLINE Word swap_bytes(Word word) {
  alignas(16) static constexpr std::array<uint32_t, 4> kOrder{0x00010203, 0x04050607, 0x08090a0b,
                                                              0x0c0d0e0f};
  return TableLookupBytes(word, LoadDup128(kWord, kOrder.data()));
}

// Turns four vectors about, within each 16-byte block.
HWY_INLINE void transpose(Word* rows) {
  const hn::Repartition<uint64_t, WordTag> pairs;
  const auto low01 = BitCast(pairs, InterleaveLower(kWord, rows[0], rows[1]));
  const auto low23 = BitCast(pairs, InterleaveLower(kWord, rows[2], rows[3]));
  const auto high01 = BitCast(pairs, InterleaveUpper(kWord, rows[0], rows[1]));
  const auto high23 = BitCast(pairs, InterleaveUpper(kWord, rows[2], rows[3]));
  rows[0] = BitCast(kWord, InterleaveLower(pairs, low01, low23));
  rows[1] = BitCast(kWord, InterleaveUpper(pairs, low01, low23));
  rows[2] = BitCast(kWord, InterleaveLower(pairs, high01, high23));
  rows[3] = BitCast(kWord, InterleaveUpper(pairs, high01, high23));
}

// Fills `Count` words of each way, from word `First` on, with those at `from(lane)`.
template <bool BigEndian, size_t Count, size_t First = 0, class Words, size_t Ways, class Where>
HWY_INLINE void load_words(std::array<Words, Ways>& ways, Where from) {
  for (size_t way = 0; way < Ways; ++way) {
#pragma GCC unroll 4
    for (size_t word = 0; word < Count; word += 4) {
      std::array<Word, 4> rows;
#pragma GCC unroll 4
      for (size_t row = 0; row < 4; ++row) {
        const auto at = [&](size_t block) {
          return from(kHashLanes * way + 4 * block + row) + 4 * word;
        };
        rows[row] = BigEndian ? swap_bytes(gather(kWord, at)) : gather(kWord, at);
      }
      transpose(rows.data());
#pragma GCC unroll 4
      for (size_t row = 0; row < 4; ++row) {
        ways[way][First + word + row] = rows[row];
      }
    }
  }
}

HWY_INLINE void set_initial(State& state) {
#pragma GCC unroll 8
  for (size_t word = 0; word < 8; ++word) {
    state[word] = Set(kWord, kInitialState[word]);
  }
}

template <size_t Ways>
using HashGroup = Group<Ways * kHashLanes, hash_blocks>;

template <size_t Ways>
HWY_NOINLINE void absorb(std::array<State, Ways>& states, const HashGroup<Ways>& group) {
  std::array<Block, Ways> blocks;
  size_t number = 0;
  const auto offset = [&] { return kHashBlockSize * number; };
  for (; number < group.shortest; ++number) {
    load_words<true, 16>(blocks, [&](size_t lane) { return group[lane].message + offset(); });
    compress(states, blocks);
  }
  while (number < group.longest) {
    const auto stretch = group.stretch_from(number);
    std::array<uint32_t, Ways * kHashLanes> going;
    for (size_t lane = 0; lane < going.size(); ++lane) {
      going[lane] = number < group.blocks(lane) ? UINT32_MAX : 0;
    }
    std::array<State, Ways> next = states;
    for (; number < stretch.end; ++number) {
      load_words<true, 16>(blocks, [&](size_t lane) { return stretch.messages[lane] + offset(); });
      compress(next, blocks);
    }
    for (size_t way = 0; way < Ways; ++way) {
      const Word mask = LoadU(kWord, &going[kHashLanes * way]);
      for (size_t word = 0; word < 8; ++word) {
        states[way][word] = choose(mask, next[way][word], states[way][word]);
      }
    }
  }
}

template <size_t Ways, class Where>
HWY_INLINE void hash_outer(std::array<State, Ways>& states, Where key_of) {
  std::array<Block, Ways> blocks;
  for (size_t way = 0; way < Ways; ++way) {
#pragma GCC unroll 8
    for (size_t word = 0; word < 8; ++word) {
      blocks[way][word] = states[way][word];
      blocks[way][8 + word] = Set(kWord, word == 0 ? kEndMarker : word == 7 ? kOuterBits : 0);
    }
  }
  load_words<false, 8>(states, [&](size_t lane) { return key_block(*key_of(lane), 2); });
  compress(states, blocks);
}

template <class Work>
HWY_INLINE void store_tags(State& state, const Work* jobs) {
  transpose(state.data());
#pragma GCC unroll 4
  for (size_t row = 0; row < 4; ++row) {
    std::array<uint32_t, kHashLanes> tags;
    StoreU(swap_bytes(state[row]), kWord, tags.data());
#pragma GCC unroll 4
    for (size_t block = 0; block < kHashLanes / 4; ++block) {
      std::memcpy(jobs[4 * block + row].tag, &tags[4 * block], kTagSize);
    }
  }
}

// Takes as many jobs as it has lanes, and returns the others.
template <Function Kind, size_t Ways>
HWY_INLINE std::span<const Job> hash_group(std::span<const Job> jobs) {
  const size_t count = std::min(jobs.size(), Ways * kHashLanes);
  const HashGroup<Ways> group(jobs);
#if HWY_TARGET == HWY_AVX3_DL
  // SHA-NI is the faster unless the lanes are busy for more than half of the time.
  size_t blocks = count * group.shortest;
  for (size_t job = 0; job < count && group.shortest != group.longest; ++job) {
    blocks += group.blocks(job) - group.shortest;
  }
  if (2 * blocks <= Ways * kHashLanes * group.longest) {
    sha_instructions::hash_padded<Kind>(jobs.first(count));
    return jobs.subspan(count);
  }
#endif
  std::array<State, Ways> states;
  if constexpr (Kind == kSha256) {
    for (State& state : states) {
      set_initial(state);
    }
  } else {
    load_words<false, 8>(states, [&](size_t lane) { return key_block(*group[lane].key, 0); });
  }
  absorb(states, group);
  if constexpr (Kind == kHmacSha256) {
    hash_outer(states, [&](size_t lane) { return group[lane].key; });
  }
  for (size_t way = 0; way < Ways; ++way) {
    store_tags(states[way], &group[kHashLanes * way]);
  }
  return jobs.subspan(count);
}

HWY_INLINE uint32_t big_endian_word(const uint8_t* bytes) {
  uint32_t word = 0;
  std::memcpy(&word, bytes, sizeof word);
  return __builtin_bswap32(word);
}

// The same for chains, whose links take one block.
template <size_t Ways>
HWY_INLINE std::span<const Chain> link_group(std::span<const Chain> chains,
                                             const LinkFormat& format) {
  const Filled<Chain, Ways * kHashLanes> group(chains);
  const auto key_of = [&](size_t lane) { return &format.key(group[lane]); };
  std::array<State, Ways> states;
  std::array<Block, Ways> blocks;
  load_words<false, 8>(states, [&](size_t lane) { return key_block(*key_of(lane), 0); });
  load_words<true, 4>(blocks, [&](size_t lane) { return group[lane].tag; });
  load_words<true, 12, 4>(blocks, [&](size_t lane) { return format.piece(group[lane], 0); });
  for (size_t word = 0; word < 12; ++word) {
    const Word keep = Set(kWord, big_endian_word(&format.keep[4 * word]));
    const Word add = Set(kWord, big_endian_word(&format.add[4 * word]));
    for (Block& block : blocks) {
      block[4 + word] = (block[4 + word] & keep) | add;
    }
  }
  compress(states, blocks);
  hash_outer(states, key_of);
  for (size_t way = 0; way < Ways; ++way) {
    store_tags(states[way], &group[kHashLanes * way]);
  }
  return chains.subspan(std::min(chains.size(), Ways * kHashLanes));
}

// SHA-256 in lanes. The last vector is used only if more than half of its lanes have work, where
// the processor has anything better for them.
struct ShaInLanes {
  static constexpr size_t kHalfFull = kHashLanes / 2;

  template <Function Kind>
  static void of_jobs(std::span<const Job> jobs) {
    for (const Job& job : jobs) {
      pad_for_hash<Kind>(job);
    }
    if constexpr (kMaxWays == 2) {
      while (jobs.size() > kHashLanes + kHalfFull) {
        jobs = hash_group<Kind, kMaxWays>(jobs);
      }
    }
    while (!jobs.empty()) {
      jobs = hash_group<Kind, 1>(jobs);
    }
  }

  static void link(std::span<const Chain> chains, uint32_t number, size_t text_size) {
    const LinkFormat format(kHmacSha256, number, text_size);
#if HWY_TARGET == HWY_AVX3_DL
    while (chains.size() > kHashLanes + kHalfFull) {
      chains = link_group<2>(chains, format);
    }
    if (chains.size() > kHalfFull) {
      chains = link_group<1>(chains, format);
    }
    sha_instructions::link_all(chains, format);
#else
    while (!chains.empty()) {
      chains = link_group<1>(chains, format);
    }
#endif
  }

  static void hash_first_block(const uint8_t* block, uint32_t* state) {
    std::array<Block, 1> blocks;
    std::array<State, 1> states;
    load_words<true, 16>(blocks, [&](size_t /*lane*/) { return block; });
    set_initial(states[0]);
    compress(states, blocks);
    for (size_t word = 0; word < 8; ++word) {
      state[word] = GetLane(states[0][word]);
    }
    erase(blocks);
    erase(states);
  }
};
