#pragma once

#include "conf/configuration.h"

// Early in a boot the kernel's generator may take minutes to be seeded. Routing without keys does
// not wait for it. Anything with keys does, since a nonce or an index that repeats allows a replay
// (RFC 8967 7).
namespace shinar {

// Never waits. As good as system_random() once the generator is seeded.
void random_without_waiting(std::span<uint8_t> bytes);

// At the start: waits for the generator if `configuration` needs it, and logs that it does.
void await_random_generator(const conf::Configuration& configuration, Log& log);
// While routing: throws instead.
void require_random_generator(const conf::Configuration& configuration);

}  // namespace shinar
