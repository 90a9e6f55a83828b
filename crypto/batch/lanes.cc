// Compiles the kernels once for each instruction set, and finds those that can run here.

#include "crypto/batch/lanes.h"

#include <algorithm>
#include <bit>
#include <vector>

#if !defined(SHINAR_NO_SIMD) && \
    (defined(__x86_64__) || (defined(__aarch64__) && !defined(__AARCH64EB__)))
#include "crypto/batch/sha256_streams.h"

#define HWY_WANT_AVX3_DL
// Highway leaves out what is older than the best target that -march implies, and each release adds
// targets. So all are disabled but those that have kernels, and the fallbacks that it insists on.
#define HWY_DISABLED_TARGETS \
  (~(HWY_AVX3_DL | HWY_AVX2 | HWY_SSE4 | HWY_NEON | HWY_EMU128 | HWY_SCALAR))
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "crypto/batch/lanes.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#if HWY_TARGET & (HWY_AVX3_DL | HWY_AVX2 | HWY_SSE4 | HWY_NEON)
HWY_BEFORE_NAMESPACE();
namespace shinar::lanes::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;
#include "crypto/batch/blocks-inl.h"
#include "crypto/batch/cmac-inl.h"

#if HWY_TARGET != HWY_SSE4
#include "crypto/batch/sha256-inl.h"
#endif

// Enough vectors to hide the latency of a round of AES.
using WideCmac = std::conditional_t<HWY_TARGET == HWY_AVX3_DL, Cmac<hn::ScalableTag<uint8_t>, 4>,
                                    Cmac<OneTag, 8>>;
}  // namespace shinar::lanes::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif

// Highway has no target for AVX2 with VAES.
#if HWY_TARGET == HWY_AVX2
HWY_PUSH_ATTRIBUTES(HWY_TARGET_STR ",vaes")
namespace shinar::lanes::N_AVX2::vaes {
#include "crypto/batch/cmac-inl.h"

using WideCmac = Cmac<hn::ScalableTag<uint8_t>, 8>;
}  // namespace shinar::lanes::N_AVX2::vaes
HWY_POP_ATTRIBUTES
#endif
#else
#define HWY_ONCE 1
#define HWY_TARGETS 0
#endif

#if HWY_ONCE
#ifdef __x86_64__
#include <cpuid.h>
#else
#include <sys/auxv.h>
#endif

namespace shinar::lanes {
namespace {

template <class Sha, class Cmac>
Kernel kernel_of(std::string_view name) {
  Kernel kernel{name};
  kernel.run[kSha256] = Sha::template of_jobs<kSha256>;
  kernel.run[kSha256Resumed] = Sha::template of_jobs<kSha256Resumed>;
  kernel.run[kHmacSha256] = Sha::template of_jobs<kHmacSha256>;
  kernel.run[kCmac128] = Cmac::template of_jobs<10>;
  kernel.run[kCmac256] = Cmac::template of_jobs<14>;
  kernel.link[kHmacSha256] = Sha::link;
  kernel.link[kCmac128] = Cmac::link;
  kernel.hash_first_block = Sha::hash_first_block;
  kernel.expand_cmac = Cmac::kExpand;
  return kernel;
}

#ifdef __x86_64__
std::vector<Kernel> probe() {
  unsigned in_ebx = 0;
  unsigned in_ecx = 0;
  unsigned unused = 0;
  __get_cpuid_count(7, 0, &unused, &in_ebx, &in_ecx, &unused);
  const bool aes = __builtin_cpu_supports("aes") && __builtin_cpu_supports("sse4.2");
  const bool avx2 = aes && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
  const bool sha = aes && (in_ebx & bit_SHA) != 0;
  [[maybe_unused]] const bool vaes = avx2 && sha && (in_ecx & bit_VAES) != 0;
  std::vector<Kernel> found;
#if HWY_TARGETS & HWY_AVX3_DL
  if (vaes && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512vbmi2")) {
    found.push_back(kernel_of<N_AVX3_DL::ShaInLanes, N_AVX3_DL::WideCmac>("avx512"));
  }
#endif
#if HWY_TARGETS & HWY_AVX2
  if (vaes) {
    found.push_back(kernel_of<sha_instructions::ShaInStreams, N_AVX2::vaes::WideCmac>("avx2-vaes"));
  }
#endif
  // SHA-NI beats eight full lanes. If -march implies AVX2, Highway has left SSE4 out.
#if HWY_TARGETS & HWY_SSE4
  if (sha) {
    found.push_back(kernel_of<sha_instructions::ShaInStreams, N_SSE4::WideCmac>("sha-ni"));
  }
#elif HWY_TARGETS & HWY_AVX2
  if (sha && avx2) {
    found.push_back(kernel_of<sha_instructions::ShaInStreams, N_AVX2::WideCmac>("sha-ni"));
  }
#endif
#if HWY_TARGETS & HWY_AVX2
  if (avx2) {
    found.push_back(kernel_of<N_AVX2::ShaInLanes, N_AVX2::WideCmac>("avx2"));
  }
#endif
  return found;
}
#else
std::vector<Kernel> probe() {
  std::vector<Kernel> found;
#if HWY_TARGETS & HWY_NEON
  const unsigned long features = getauxval(AT_HWCAP);
  const bool aes = (features & HWCAP_AES) != 0;
  if (aes && (features & HWCAP_SHA2) != 0) {
    found.push_back(kernel_of<sha_instructions::ShaInStreams, N_NEON::WideCmac>("armv8"));
  }
  found.push_back(kernel_of<N_NEON::ShaInLanes, N_NEON::WideCmac>("neon"));
  // A Raspberry Pi 4 has no AES instructions.
  if (!aes) {
    found.back().run[kCmac128] = found.back().run[kCmac256] = nullptr;
    found.back().link[kCmac128] = nullptr;
  }
#endif
  return found;
}
#endif

}  // namespace

// RFC 2104 2.
void Kernel::expand_hmac(std::span<const uint8_t> secret, Key& key) const {
  constexpr std::array<uint8_t, 2> kInnerAndOuterPad{0x36, 0x5c};
  std::array<uint8_t, kHashBlockSize> block;
  for (size_t half = 0; half < 2; ++half) {
    block.fill(kInnerAndOuterPad[half]);
    for (size_t byte = 0; byte < secret.size(); ++byte) {
      block[byte] ^= secret[byte];
    }
    hash_first_block(block.data(), &key.words[8 * half]);
  }
  erase(block);
}

std::span<const Kernel> kernels() {
  static const std::vector<Kernel> kFound = probe();
  return kFound;
}

}  // namespace shinar::lanes
#endif
