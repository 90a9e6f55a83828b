// check KERNEL: runs the cases on its input through that kernel. It links no library, so it can be
// built for any processor. Under Valgrind keys and messages count as undefined, which turns any
// branch or address that depends on them into an error.
#include <cstdio>
#include <deque>
#include <string>

#include "base/bytes.h"
#include "crypto/batch/lanes.h"

#ifdef __x86_64__
#include <valgrind/memcheck.h>
#else
#define VALGRIND_MAKE_MEM_UNDEFINED(memory, size)
#define VALGRIND_MAKE_MEM_DEFINED(memory, size)
#endif

namespace shinar::lanes {
namespace {

struct Case {
  Key key;
  Bytes message;
  std::array<uint8_t, kTagSize> tag;
  ByteView expected;
};

int check(const Kernel& kernel, ByteView input) {
  std::deque<Case> cases;
  std::array<std::vector<Job>, kFunctions> jobs;
  for (Reader reader(input); !reader.empty();) {
    const auto function = static_cast<Function>(reader.u8());
    Bytes secret(reader.u8());
    const size_t size = reader.u16();
    Case& each = cases.emplace_back(Case{.message = Bytes(size + kSlack, 0xee)});
    jobs[function].push_back({&each.key, each.message.data(), each.tag.data(), size});
    reader.read(secret);
    reader.read(std::span(each.message).first(size));
    each.expected = reader.take(kTagSize);
    VALGRIND_MAKE_MEM_UNDEFINED(secret.data(), secret.size());
    VALGRIND_MAKE_MEM_UNDEFINED(each.message.data(), size);
    (function <= kHmacSha256 ? kernel.expand_hmac : kernel.expand_cmac)(secret, each.key);
  }
  for (size_t function = 0; function < kFunctions; ++function) {
    kernel.run[function](jobs[function]);
  }
  size_t right = 0;
  for (const Case& each : cases) {
    VALGRIND_MAKE_MEM_DEFINED(each.tag.data(), kTagSize);
    if (std::ranges::equal(each.tag, each.expected)) {
      ++right;
    }
  }
  std::printf("%s: %zu of %zu agree with OpenSSL\n", std::string(kernel.name).c_str(), right,
              cases.size());
  return right == cases.size() && right > 0 ? 0 : 1;
}

}  // namespace
}  // namespace shinar::lanes

int main(int count, char** words) {
  using namespace shinar::lanes;
  shinar::Bytes input(8 << 20);
  input.resize(std::fread(input.data(), 1, input.size(), stdin));
  for (const Kernel& kernel : kernels()) {
    if (count == 2 && kernel.name == words[1]) {
      return check(kernel, input);
    }
  }
  std::puts("This processor has no such kernel.");
  return 1;
}
