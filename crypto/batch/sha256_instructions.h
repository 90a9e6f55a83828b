#pragma once

#ifdef __x86_64__
#include <immintrin.h>
#else
#include <arm_neon.h>
#endif

#include <array>
#include <cstdint>

// The processor's own SHA-256 instructions, SHA-NI on x86 and SHA2 on ARMv8, behind the same few
// functions. On x86 they need SSE4.1 and no AVX.
namespace shinar::lanes::sha_instructions {

#ifdef __x86_64__
#define SHINAR_SHA_TARGET [[gnu::target("sha,sse4.1")]]
#else
#define SHINAR_SHA_TARGET
#endif
#define SHINAR_SHA_INLINE SHINAR_SHA_TARGET [[gnu::always_inline]] inline

// Four words of a message or of a state.
using Quad = uint32_t __attribute__((vector_size(16)));
// The words A to D and E to H.
using Digest = std::array<Quad, 2>;

#ifdef __x86_64__

// The working variables, in the order that the instructions want.
struct Working {
  Quad feba;
  Quad hgdc;
};

SHINAR_SHA_INLINE __m128i raw(Quad quad) {
  return reinterpret_cast<__m128i>(quad);
}

SHINAR_SHA_INLINE Working to_working(const Digest& digest) {
  return {__builtin_shufflevector(digest[0], digest[1], 5, 4, 1, 0),
          __builtin_shufflevector(digest[0], digest[1], 7, 6, 3, 2)};
}

SHINAR_SHA_INLINE Digest to_digest(const Working& working) {
  return {__builtin_shufflevector(working.feba, working.hgdc, 3, 2, 7, 6),
          __builtin_shufflevector(working.feba, working.hgdc, 1, 0, 5, 4)};
}

SHINAR_SHA_INLINE Working sum(const Working& first, const Working& second) {
  return {first.feba + second.feba, first.hgdc + second.hgdc};
}

// After two rounds the old A, B, E and F are C, D, G and H, so the halves take turns.
SHINAR_SHA_INLINE void four_rounds(Working& working, Quad words_plus_constants) {
  const __m128i input = raw(words_plus_constants);
  const __m128i halfway = _mm_sha256rnds2_epu32(raw(working.hgdc), raw(working.feba), input);
  working.feba = reinterpret_cast<Quad>(
      _mm_sha256rnds2_epu32(raw(working.feba), halfway, _mm_unpackhi_epi64(input, input)));
  working.hgdc = reinterpret_cast<Quad>(halfway);
}

// The four words of the schedule that follow these sixteen.
SHINAR_SHA_INLINE Quad next_words(Quad oldest, Quad older, Quad newer, Quad newest) {
  // GCC 12 refuses _mm_alignr_epi8 here unless it optimises.
#if __has_builtin(__builtin_shufflevector)
  const Quad between = __builtin_shufflevector(newer, newest, 1, 2, 3, 4);
#else
  const Quad between = __builtin_shuffle(newer, newest, Quad{1, 2, 3, 4});
#endif
  const __m128i partial =
      _mm_add_epi32(_mm_sha256msg1_epu32(raw(oldest), raw(older)), raw(between));
  return reinterpret_cast<Quad>(_mm_sha256msg2_epu32(partial, raw(newest)));
}

SHINAR_SHA_INLINE Quad swap_bytes(Quad quad) {
  const Quad order{0x00010203, 0x04050607, 0x08090a0b, 0x0c0d0e0f};
  return reinterpret_cast<Quad>(_mm_shuffle_epi8(raw(quad), raw(order)));
}

#else

using Working = Digest;

SHINAR_SHA_INLINE Working to_working(const Digest& digest) {
  return digest;
}

SHINAR_SHA_INLINE Digest to_digest(const Working& working) {
  return working;
}

SHINAR_SHA_INLINE Working sum(const Working& first, const Working& second) {
  return {first[0] + second[0], first[1] + second[1]};
}

SHINAR_SHA_INLINE void four_rounds(Working& working, Quad words_plus_constants) {
  working = {vsha256hq_u32(working[0], working[1], words_plus_constants),
             vsha256h2q_u32(working[1], working[0], words_plus_constants)};
}

// The four words of the schedule that follow these sixteen.
SHINAR_SHA_INLINE Quad next_words(Quad oldest, Quad older, Quad newer, Quad newest) {
  return vsha256su1q_u32(vsha256su0q_u32(oldest, older), newer, newest);
}

SHINAR_SHA_INLINE Quad swap_bytes(Quad quad) {
  return vreinterpretq_u32_u8(vrev32q_u8(vreinterpretq_u8_u32(quad)));
}

#endif

}  // namespace shinar::lanes::sha_instructions
