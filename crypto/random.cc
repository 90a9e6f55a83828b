#include "crypto/random.h"

#include <sys/random.h>

#include "base/error.h"

namespace shinar {

void system_random(std::span<uint8_t> bytes) {
  while (!bytes.empty()) {
    const ssize_t count = getrandom(bytes.data(), bytes.size(), 0);
    if (count >= 0) {
      bytes = bytes.subspan(static_cast<size_t>(count));
    } else if (errno != EINTR) {
      throw Error("cannot get random bytes: {}", error_text());
    }
  }
}

}  // namespace shinar
