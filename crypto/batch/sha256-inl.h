// SHA-256 (FIPS 180-4 6.2) and HMAC (RFC 2104), one message in each 32-bit lane. Included by
// lanes.cc, once for each instruction set.

using WordTag = hn::ScalableTag<uint32_t>;
using Word = hn::Vec<WordTag>;
using State = std::array<Word, 8>;
using Block = std::array<Word, 16>;
constexpr WordTag kWord;
constexpr size_t kHashLanes = hn::MaxLanes(kWord);

// FIPS 180-4 4.2.2 and 5.3.3: the first 32 fractional bits of the roots of the first primes.
template <size_t Count>
consteval std::array<uint32_t, Count> root_fractions(unsigned degree) {
  __extension__ using Wide = unsigned __int128;
  std::array<uint32_t, Count> result{};
  uint64_t prime = 1;
  for (uint32_t& fraction : result) {
    for (uint64_t divisor = 0; divisor != prime;) {
      for (++prime, divisor = 2; prime % divisor != 0;) {
        ++divisor;
      }
    }
    Wide root = 0;
    for (Wide bit = Wide{1} << 35; bit != 0; bit >>= 1) {
      const Wide trial = root | bit;
      root =
          trial * trial * (degree == 3 ? trial : 1) <= Wide{prime} << (32 * degree) ? trial : root;
    }
    fraction = static_cast<uint32_t>(root);
  }
  return result;
}

constexpr auto kRoundConstants = root_fractions<64>(3);
constexpr auto kInitialState = root_fractions<8>(2);

template <int First, int Second, int Third>
HWY_INLINE Word big_sigma(Word x) {
  return Xor3(hn::RotateRight<First>(x), hn::RotateRight<Second>(x), hn::RotateRight<Third>(x));
}

template <int First, int Second, int Shift>
HWY_INLINE Word small_sigma(Word x) {
  return Xor3(hn::RotateRight<First>(x), hn::RotateRight<Second>(x), hn::ShiftRight<Shift>(x));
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
template <bool Schedule>
HWY_INLINE void sixteen_rounds(State& v, Block& w, const uint32_t* constants) {
#pragma GCC unroll 16
  for (size_t t = 0; t < 16; ++t) {
    if constexpr (Schedule) {
      w[t] = w[t] + small_sigma<7, 18, 3>(w[(t + 1) % 16]) + w[(t + 9) % 16] +
             small_sigma<17, 19, 10>(w[(t + 14) % 16]);
    }
    const size_t a = 16 - t;
    const Word e = v[(a + 4) % 8];
    const Word sum = v[(a + 7) % 8] + w[t] + Set(kWord, constants[t]) +
                     choose(e, v[(a + 5) % 8], v[(a + 6) % 8]) + big_sigma<6, 11, 25>(e);

    v[(a + 3) % 8] = v[(a + 3) % 8] + sum;
    v[(a + 7) % 8] =
        sum + (big_sigma<2, 13, 22>(v[a % 8]) + majority(v[a % 8], v[(a + 1) % 8], v[(a + 2) % 8]));
  }
}

HWY_NOINLINE inline void compress(State& state, const Block& block) {
  State working = state;
  Block schedule = block;
  sixteen_rounds<false>(working, schedule, kRoundConstants.data());
  for (size_t round = 16; round < 64; round += 16) {
    sixteen_rounds<true>(working, schedule, &kRoundConstants[round]);
  }
#pragma GCC unroll 8
  for (size_t word = 0; word < 8; ++word) {
    state[word] = state[word] + working[word];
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

template <bool BigEndian, size_t Count, class Where>
HWY_INLINE void load_words(std::array<Word, Count>& words, Where from) {
#pragma GCC unroll 4
  for (size_t word = 0; word < Count; word += 4) {
    std::array<Word, 4> rows;
#pragma GCC unroll 4
    for (size_t row = 0; row < 4; ++row) {
      const auto at = [&](size_t block) { return from(4 * block + row) + 4 * word; };
      rows[row] = BigEndian ? swap_bytes(gather(kWord, at)) : gather(kWord, at);
    }
    transpose(rows.data());
    std::copy_n(rows.begin(), 4, &words[word]);
  }
}

HWY_INLINE State initial_state() {
  State state;
  for (size_t word = 0; word < 8; ++word) {
    state[word] = Set(kWord, kInitialState[word]);
  }
  return state;
}

constexpr size_t hash_blocks(size_t size) {
  return (size + 72) / 64;
}
using HashGroup = Group<kHashLanes, hash_blocks>;

// FIPS 180-4 5.1.1. `earlier` bytes have been hashed already.
HWY_INLINE void pad_for_hash(const Job& job, size_t earlier) {
  static constexpr std::array<uint8_t, 64> kPadding{0x80};
  std::memcpy(job.message + job.size, kPadding.data(), kPadding.size());
  const uint64_t bits = __builtin_bswap64(8 * (earlier + job.size));
  std::memcpy(job.message + 64 * hash_blocks(job.size) - sizeof bits, &bits, sizeof bits);
}

HWY_INLINE void absorb(State& state, const HashGroup& group) {
  Block block;
  for (size_t number = 0; number < group.shortest; ++number) {
    load_words<true>(block, [&](size_t lane) { return group[lane].message + 64 * number; });
    compress(state, block);
  }
  for (size_t number = group.shortest; number < group.longest; ++number) {
    std::array<uint32_t, kHashLanes> going;
    std::array<const uint8_t*, kHashLanes> from;
    for (size_t lane = 0; lane < kHashLanes; ++lane) {
      going[lane] = number < group.blocks(lane) ? UINT32_MAX : 0;
      from[lane] = group[lane].message + 64 * group.clamped(lane, number);
    }
    State next = state;
    load_words<true>(block, [&](size_t lane) { return from[lane]; });
    compress(next, block);
    for (size_t word = 0; word < 8; ++word) {
      state[word] = choose(LoadU(kWord, going.data()), next[word], state[word]);
    }
  }
}

HWY_INLINE void store_tags(State& state, const HashGroup& group) {
  transpose(state.data());
#pragma GCC unroll 4
  for (size_t row = 0; row < 4; ++row) {
    std::array<uint32_t, kHashLanes> tags;
    StoreU(swap_bytes(state[row]), kWord, tags.data());
#pragma GCC unroll 4
    for (size_t block = 0; block < kHashLanes / 4; ++block) {
      std::memcpy(group[4 * block + row].tag, &tags[4 * block], kTagSize);
    }
  }
}

template <bool Keyed>
void hash(std::span<const Job> jobs) {
  for (const Job& job : jobs) {
    pad_for_hash(job, Keyed ? 64 : 0);
  }
  for (size_t first = 0; first < jobs.size(); first += kHashLanes) {
    const HashGroup group(jobs.subspan(first));
    State state;
    if constexpr (Keyed) {
      load_words<false>(state, [&](size_t lane) { return key_block(*group[lane].key, 0); });
      absorb(state, group);
      Block outer;
      std::fill(std::copy(state.begin(), state.end(), outer.begin()), outer.end(), Zero(kWord));
      outer[8] = Set(kWord, 0x80000000);
      outer[15] = Set(kWord, 8 * (64 + 32));
      load_words<false>(state, [&](size_t lane) { return key_block(*group[lane].key, 2); });
      compress(state, outer);
    } else {
      state = initial_state();
      absorb(state, group);
    }
    store_tags(state, group);
  }
}

inline void expand_hmac(std::span<const uint8_t> secret, Key& key) {
  std::array<uint32_t, 16> padded{};
  std::ranges::copy(secret, reinterpret_cast<uint8_t*>(padded.data()));
  Block block;
  State state;
  for (size_t half = 0; half < 2; ++half) {
    for (size_t word = 0; word < 16; ++word) {
      block[word] = swap_bytes(Set(kWord, padded[word] ^ (half == 0 ? 0x36363636U : 0x5c5c5c5cU)));
    }
    state = initial_state();
    compress(state, block);
    for (size_t word = 0; word < 8; ++word) {
      key.words[8 * half + word] = GetLane(state[word]);
    }
  }
  erase(padded);
  erase(block);
  erase(state);
}
