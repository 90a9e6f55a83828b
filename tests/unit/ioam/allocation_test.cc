#include <gtest/gtest.h>
#include <openssl/crypto.h>

#include "tests/support/trace_path.h"

namespace {

thread_local size_t allocations = 0;
thread_local size_t by_openssl = 0;

void* counted_malloc(size_t size, const char* /*file*/, int /*line*/) {
  ++by_openssl;
  return std::malloc(size);
}

void* counted_realloc(void* old, size_t size, const char* /*file*/, int /*line*/) {
  ++by_openssl;
  return std::realloc(old, size);
}

void plain_free(void* memory, const char* /*file*/, int /*line*/) {
  std::free(memory);
}

const bool kWatchingOpenSsl =
    CRYPTO_set_mem_functions(counted_malloc, counted_realloc, plain_free) == 1;

}  // namespace

// A sanitizer has its own operator new, and calls this for that and for malloc() alike.
#ifdef SHINAR_SANITIZE
constexpr bool kCountsOpenSslToo = true;

extern "C" void __sanitizer_malloc_hook(const volatile void* /*memory*/, size_t /*size*/) {
  ++allocations;
}
#else
constexpr bool kCountsOpenSslToo = false;

[[gnu::noinline]] void* operator new(size_t size) {
  ++allocations;
  void* memory = std::malloc(size);
  return memory != nullptr ? memory : throw std::bad_alloc();
}

[[gnu::noinline]] void operator delete(void* memory) noexcept {
  std::free(memory);
}

[[gnu::noinline]] void operator delete(void* memory, size_t /*size*/) noexcept {
  std::free(memory);
}
#endif

namespace {

TEST(Verifier, AllocatesNothingOnceItHasSeenTheKeys) {
  using namespace shinar;
  ASSERT_TRUE(kWatchingOpenSsl);
  for (const bool issued : {false, true}) {
    sim::TracePath path(6, issued);
    const Bytes packet = path.carry(path.encapsulate({}, 1100));
    ioam::Examiner examiner(path.keyrings.back(), path.node);
    ioam::Verifier verifier(path.keyrings.back());
    std::vector<ioam::Evidence> batch(100);
    const auto count = [&] {
      allocations = by_openssl = 0;
      for (ioam::Evidence& evidence : batch) {
        examiner.examine(*ioam::parse_packet(packet), {sim::Mesh::id_of(0)}, evidence);
      }
      verifier.verify(batch);
      // On a processor with no SIMD kernel, OpenSSL computes the MACs and allocates for each.
      const size_t by_us = allocations - (kCountsOpenSslToo ? by_openssl : 0);
      return by_us + (fastest_kernel() != nullptr ? by_openssl : 0);
    };
    EXPECT_GT(count(), 0);
    EXPECT_EQ(count(), 0);
    EXPECT_EQ(batch.back().record.verdict, ioam::Verdict::valid);
  }
}

}  // namespace
