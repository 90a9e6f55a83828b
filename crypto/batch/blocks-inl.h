// Moves 16-byte blocks between the lanes' own memory and vectors. Included by lanes.cc, once for
// each instruction set.

template <class D>
constexpr size_t kBlocksIn = hn::MaxLanes(D()) * sizeof(hn::TFromD<D>) / 16;

// Block N of the result comes from `at(first + N)`.
template <class D, class Where>
HWY_INLINE hn::Vec<D> gather(D d, Where at, size_t first = 0) {
  if constexpr (kBlocksIn<D> == 1) {
    return hn::LoadU(d, reinterpret_cast<const hn::TFromD<D>*>(at(first)));
  } else {
    const hn::Half<D> half;
    return hn::Combine(d, gather(half, at, first + kBlocksIn<D> / 2), gather(half, at, first));
  }
}

#if HWY_TARGET == HWY_AVX3_DL
// Block N of `rows[M]` changes places with block M of `rows[N]`.
template <class V>
HWY_INLINE void transpose_blocks(std::array<V, 4>& rows) {
  std::array<V, 4> half;
#pragma GCC unroll 2
  for (size_t row = 0; row < 4; row += 2) {
    const auto first = rows[row].raw;
    const auto second = rows[row + 1].raw;
    half[row].raw = __builtin_shufflevector(first, second, 0, 1, 2, 3, 8, 9, 10, 11);
    half[row + 1].raw = __builtin_shufflevector(first, second, 4, 5, 6, 7, 12, 13, 14, 15);
  }
#pragma GCC unroll 2
  for (size_t row = 0; row < 2; ++row) {
    const auto first = half[row].raw;
    const auto second = half[row + 2].raw;
    rows[2 * row].raw = __builtin_shufflevector(first, second, 0, 1, 4, 5, 8, 9, 12, 13);
    rows[2 * row + 1].raw = __builtin_shufflevector(first, second, 2, 3, 6, 7, 10, 11, 14, 15);
  }
}
#endif

// Keeps the compiler from regrouping a sum across this term. It would take the terms that are known
// early last, and each round would wait for that much longer.
template <class V>
HWY_INLINE V grouped(V term) {
#if HWY_ARCH_X86
  asm("" : "+v"(term.raw));
#else
  asm("" : "+w"(term.raw));
#endif
  return term;
}

HWY_INLINE const uint8_t* key_block(const Key& key, size_t block) {
  return reinterpret_cast<const uint8_t*>(&key.words[4 * block]);
}

// The jobs or chains that share a set of vectors. Spare lanes repeat the last.
template <class Work, size_t Lanes>
class Filled {
 public:
  HWY_INLINE explicit Filled(std::span<const Work> waiting) : jobs_(waiting.data()) {
    if (waiting.size() < Lanes) {
      std::fill(std::ranges::copy(waiting, spare_.begin()).out, spare_.end(), waiting.back());
      jobs_ = spare_.data();
    }
  }
  HWY_INLINE const Work& operator[](size_t lane) const { return jobs_[lane]; }

 protected:
  const Work* jobs_;

 private:
  std::array<Work, Lanes> spare_;
};

// Jobs that share a set of vectors, and their lengths in blocks.
template <size_t Lanes, size_t (*Blocks)(size_t)>
class Group : public Filled<Job, Lanes> {
  using Filled<Job, Lanes>::jobs_;

 public:
  HWY_INLINE explicit Group(std::span<const Job> waiting) : Filled<Job, Lanes>(waiting) {
    size_t least = SIZE_MAX;
    size_t most = 0;
#pragma GCC unroll 16
    for (size_t lane = 0; lane < Lanes; ++lane) {
      least = std::min(least, jobs_[lane].size);
      most = std::max(most, jobs_[lane].size);
    }
    shortest = Blocks(least);
    longest = Blocks(most);
  }

  HWY_INLINE size_t blocks(size_t lane) const {
    return Blocks(jobs_[lane].size);
  }
  // Blocks in which no lane ends, up to `end`. Lanes that have ended read another's message.
  struct Stretch {
    size_t end;
    std::array<const uint8_t*, Lanes> messages;
  };
  HWY_INLINE Stretch stretch_from(size_t block) const {
    Stretch stretch;
    stretch.end = longest;
    const uint8_t* going = nullptr;
    for (size_t lane = 0; lane < Lanes; ++lane) {
      if (blocks(lane) > block) {
        stretch.end = std::min(stretch.end, blocks(lane));
        going = jobs_[lane].message;
      }
    }
    for (size_t lane = 0; lane < Lanes; ++lane) {
      stretch.messages[lane] = blocks(lane) > block ? jobs_[lane].message : going;
    }
    return stretch;
  }

  size_t shortest;
  size_t longest;
};
