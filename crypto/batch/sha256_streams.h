#pragma once

#include <algorithm>

#include "crypto/batch/link_format.h"
#include "crypto/batch/sha256_instructions.h"

// SHA-256 and HMAC with the processor's own instructions. Two messages go side by side, so that one
// fills the time that the other waits for its last round. No lane is ever empty, so a batch costs
// what its messages do. Only lanes.cc includes this.
namespace shinar::lanes::sha_instructions {

using Block = std::array<Quad, 4>;

SHINAR_SHA_INLINE Quad load(const void* from) {
  Quad quad;
  std::memcpy(&quad, from, sizeof quad);
  return quad;
}

SHINAR_SHA_INLINE Working load_state(const uint32_t* words) {
  return to_working({load(words), load(words + 4)});
}

SHINAR_SHA_INLINE Block load_block(const uint8_t* from) {
  return {swap_bytes(load(from)), swap_bytes(load(from + 16)), swap_bytes(load(from + 32)),
          swap_bytes(load(from + 48))};
}

template <size_t Streams>
SHINAR_SHA_INLINE void compress(std::array<Working, Streams>& states,
                                std::array<Block, Streams> blocks) {
  std::array<Working, Streams> working = states;
#pragma GCC unroll 16
  for (size_t step = 0; step < 16; ++step) {
#pragma GCC unroll 2
    for (size_t stream = 0; stream < Streams; ++stream) {
      Block& w = blocks[stream];
      four_rounds(working[stream], w[step % 4] + load(&kRoundConstants[4 * step]));
      if (step < 12) {
        w[step % 4] =
            next_words(w[step % 4], w[(step + 1) % 4], w[(step + 2) % 4], w[(step + 3) % 4]);
      }
    }
  }
#pragma GCC unroll 2
  for (size_t stream = 0; stream < Streams; ++stream) {
    states[stream] = sum(states[stream], working[stream]);
  }
}

// Takes in the blocks from `first` up to `end` of each job.
template <size_t Streams>
SHINAR_SHA_INLINE void absorb(std::array<Working, Streams>& states, const Job* jobs, size_t first,
                              size_t end) {
  for (size_t number = first; number < end; ++number) {
    std::array<Block, Streams> blocks;
#pragma GCC unroll 2
    for (size_t stream = 0; stream < Streams; ++stream) {
      blocks[stream] = load_block(jobs[stream].message + kHashBlockSize * number);
    }
    compress(states, blocks);
  }
}

// What one job has beyond the blocks of the other.
SHINAR_SHA_TARGET [[gnu::noinline]] inline Working absorb_rest(Working state, const Job& job,
                                                               size_t first) {
  std::array<Working, 1> alone{state};
  absorb(alone, &job, first, hash_blocks(job.size));
  return alone[0];
}

template <size_t Streams, class Where>
SHINAR_SHA_INLINE void hash_outer(std::array<Working, Streams>& states, Where key_of) {
  std::array<Block, Streams> blocks;
#pragma GCC unroll 2
  for (size_t stream = 0; stream < Streams; ++stream) {
    const Digest inner = to_digest(states[stream]);
    blocks[stream] = {inner[0], inner[1], Quad{kEndMarker, 0, 0, 0}, Quad{0, 0, 0, kOuterBits}};
    states[stream] = load_state(&key_of(stream)->words[8]);
  }
  compress(states, blocks);
}

template <size_t Streams, class Work>
SHINAR_SHA_INLINE void store_tags(const std::array<Working, Streams>& states, const Work* jobs) {
#pragma GCC unroll 2
  for (size_t stream = 0; stream < Streams; ++stream) {
    const Quad tag = swap_bytes(to_digest(states[stream])[0]);
    std::memcpy(jobs[stream].tag, &tag, kTagSize);
  }
}

template <Function Kind, size_t Streams>
SHINAR_SHA_INLINE void hash_streams(const Job* jobs) {
  std::array<Working, Streams> states;
  size_t common = SIZE_MAX;
#pragma GCC unroll 2
  for (size_t stream = 0; stream < Streams; ++stream) {
    states[stream] =
        load_state(Kind == kSha256 ? kInitialState.data() : jobs[stream].key->words.data());
    common = std::min(common, hash_blocks(jobs[stream].size));
  }
  absorb(states, jobs, 0, common);
#pragma GCC unroll 2
  for (size_t stream = 0; stream < Streams; ++stream) {
    if (hash_blocks(jobs[stream].size) > common) {
      states[stream] = absorb_rest(states[stream], jobs[stream], common);
    }
  }
  if constexpr (Kind == kHmacSha256) {
    hash_outer(states, [&](size_t stream) { return jobs[stream].key; });
  }
  store_tags(states, jobs);
}

template <size_t Streams>
SHINAR_SHA_INLINE void link_streams(const Chain* chains, const LinkFormat& format) {
  std::array<Working, Streams> states;
  std::array<Block, Streams> blocks;
#pragma GCC unroll 2
  for (size_t stream = 0; stream < Streams; ++stream) {
    states[stream] = load_state(format.key(chains[stream]).words.data());
    blocks[stream][0] = swap_bytes(load(chains[stream].tag));
#pragma GCC unroll 4
    for (size_t piece = 0; piece < LinkFormat::kPieces; ++piece) {
      const Quad kept = load(format.piece(chains[stream], piece)) & load(&format.keep[16 * piece]);
      blocks[stream][1 + piece] = swap_bytes(kept | load(&format.add[16 * piece]));
    }
  }
  compress(states, blocks);
  hash_outer(states, [&](size_t stream) { return &format.key(chains[stream]); });
  store_tags(states, chains);
}

// The messages have been padded.
template <Function Kind>
SHINAR_SHA_TARGET [[gnu::noinline]] void hash_padded(std::span<const Job> jobs) {
  for (; jobs.size() >= 2; jobs = jobs.subspan(2)) {
    hash_streams<Kind, 2>(jobs.data());
  }
  if (!jobs.empty()) {
    hash_streams<Kind, 1>(jobs.data());
  }
}

SHINAR_SHA_TARGET [[gnu::noinline]] inline void link_all(std::span<const Chain> chains,
                                                         const LinkFormat& format) {
  for (; chains.size() >= 2; chains = chains.subspan(2)) {
    link_streams<2>(chains.data(), format);
  }
  if (!chains.empty()) {
    link_streams<1>(chains.data(), format);
  }
}

// The functions that a Kernel takes from here.
struct ShaInStreams {
  template <Function Kind>
  static void of_jobs(std::span<const Job> jobs) {
    for (const Job& job : jobs) {
      pad_for_hash<Kind>(job);
    }
    hash_padded<Kind>(jobs);
  }

  static void link(std::span<const Chain> chains, uint32_t number, size_t text_size) {
    link_all(chains, LinkFormat(kHmacSha256, number, text_size));
  }

  SHINAR_SHA_TARGET static void hash_first_block(const uint8_t* block, uint32_t* state) {
    std::array<Working, 1> alone{load_state(kInitialState.data())};
    compress(alone, {load_block(block)});
    const Digest digest = to_digest(alone[0]);
    std::memcpy(state, digest.data(), sizeof digest);
  }
};

}  // namespace shinar::lanes::sha_instructions
