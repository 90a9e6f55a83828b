#include "babeld/daemon/early_random.h"

#include <fcntl.h>
#include <sys/random.h>

#include "base/error.h"
#include "base/file_descriptor.h"
#include "crypto/random.h"

namespace shinar {
namespace {

constexpr unsigned kEvenUnseeded = 4;  // GRND_INSECURE, of Linux 5.6

bool fill_from_kernel(std::span<uint8_t> bytes, unsigned flags) {
  return getrandom(bytes.data(), bytes.size(), flags) == static_cast<ssize_t>(bytes.size());
}

bool generator_is_seeded() {
  std::array<uint8_t, 1> byte{};
  return fill_from_kernel(byte, GRND_NONBLOCK) || errno != EAGAIN;
}

bool has_secrets(const conf::Configuration& configuration) {
#ifndef SHINAR_ROUTING_ONLY
  if (configuration.ioam.domain) {
    return true;
  }
#endif
  return !configuration.keys.empty();
}

}  // namespace

void random_without_waiting(std::span<uint8_t> bytes) {
  if (fill_from_kernel(bytes, GRND_NONBLOCK) || fill_from_kernel(bytes, kEvenUnseeded)) {
    return;
  }
  const FileDescriptor device(open("/dev/urandom", O_RDONLY | O_CLOEXEC));
  if (!device ||
      read(device.get(), bytes.data(), bytes.size()) != static_cast<ssize_t>(bytes.size())) {
    throw Error("cannot get random bytes: {}", error_text());
  }
}

void await_random_generator(const conf::Configuration& configuration, Log& log) {
  if (!has_secrets(configuration) || generator_is_seeded()) {
    return;
  }
  log.write(Level::warning, "", "waiting for the kernel's random generator, which keys need");
  system_random_number();
  log.write(Level::info, "", "the kernel's random generator is ready");
}

void require_random_generator(const conf::Configuration& configuration) {
  if (has_secrets(configuration) && !generator_is_seeded()) {
    throw Error("keys need the kernel's random generator, which is not ready yet; try again");
  }
}

}  // namespace shinar
