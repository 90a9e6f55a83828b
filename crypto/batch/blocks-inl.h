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

HWY_INLINE const uint8_t* key_block(const Key& key, size_t block) {
  return reinterpret_cast<const uint8_t*>(&key.words[4 * block]);
}

// The jobs that share a set of vectors. Spare lanes repeat the last job.
template <size_t Lanes, size_t (*Blocks)(size_t)>
class Group {
 public:
  HWY_INLINE explicit Group(std::span<const Job> waiting) : jobs_(waiting.data()) {
    if (waiting.size() < Lanes) {
      std::fill(std::ranges::copy(waiting, spare_.begin()).out, spare_.end(), waiting.back());
      jobs_ = spare_.data();
    }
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

  HWY_INLINE const Job& operator[](size_t lane) const {
    return jobs_[lane];
  }
  HWY_INLINE size_t blocks(size_t lane) const {
    return Blocks(jobs_[lane].size);
  }
  // A lane that has finished reads its last block again.
  HWY_INLINE size_t clamped(size_t lane, size_t block) const {
    return std::min(block, blocks(lane) - 1);
  }

  size_t shortest;
  size_t longest;

 private:
  const Job* jobs_;
  std::array<Job, Lanes> spare_;
};

// The compiler may not leave this out, as it may a memset.
template <class T>
HWY_INLINE void erase(T& secret) {
  std::memset(static_cast<void*>(&secret), 0, sizeof secret);
  asm volatile("" : : "r"(&secret) : "memory");
}
