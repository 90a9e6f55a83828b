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

// Whether a link gives the tag that its message gives as a job. Keys and texts are those of `jobs`.
bool links_agree(const Kernel& kernel, size_t function, std::span<const Job> jobs, size_t size) {
  struct Link {
    std::array<uint8_t, kTagSize> tag;
    std::array<uint8_t, kTagSize> expected;
    std::array<uint8_t, 4 + Chain::kMaxTextSize + Chain::kSlack> texts;
  };
  std::vector<Link> links(jobs.size());
  std::vector<Chain> chains;
  for (const Job& job : jobs) {
    Link& link = links[chains.size()];
    std::memcpy(link.tag.data(), job.tag, kTagSize);
    std::memcpy(link.texts.data(), job.message, kSlack);
    VALGRIND_MAKE_MEM_UNDEFINED(&link, sizeof link);
    Bytes message;
    Writer(message).bytes(link.tag).u32(0).bytes(ByteView(link.texts).subspan(4, size));
    const size_t length = message.size();
    Writer(message).zeros(kSlack);
    kernel.run[function]({{{job.key, message.data(), link.expected.data(), length}}});
    chains.push_back({&job.key, &link.texts[4 + size], link.tag.data(), 1});
  }
  kernel.link[function](chains, 0, size);
  VALGRIND_MAKE_MEM_DEFINED(links.data(), links.size() * sizeof(Link));
  return std::ranges::all_of(links, [](const Link& link) { return link.tag == link.expected; });
}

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
    if (function == kSha256Resumed) {
      kernel.hash_first_block(secret.data(), each.key.words.data());
    } else if (function <= kHmacSha256) {
      kernel.expand_hmac(secret, each.key);
    } else {
      kernel.expand_cmac(secret, each.key);
    }
  }
  bool links_right = true;
  for (size_t function = 0; function < kFunctions; ++function) {
    // A kernel chooses its code by the size of the batch.
    std::span<const Job> left = jobs[function];
    for (size_t count = 1; !left.empty(); count = std::min(count + 1, left.size())) {
      kernel.run[function](left.first(count));
      left = left.subspan(count);
    }
    for (size_t size = 1; kernel.link[function] != nullptr && size <= Chain::kMaxTextSize; ++size) {
      links_right &= links_agree(kernel, function, std::span(jobs[function]).first(size), size);
    }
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
  if (!links_right) {
    std::puts("A link of a chain is wrong.");
  }
  return links_right && right == cases.size() && right > 0 ? 0 : 1;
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
