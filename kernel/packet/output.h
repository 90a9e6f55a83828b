#pragma once

#include "kernel/packet/link_socket.h"
#include "kernel/packet/output_cache.h"
#include "kernel/packet/raw_socket.h"
#include "kernel/packet/sending_threads.h"

namespace shinar::kernel {

// Sends IPv6 packets in order: through the kernel's stack, or for a heavy flow straight to the
// link to which the stack has just taken one of them. It serves one thread.
class Output {
 public:
  Output(const RawSocket& raw, const LinkSocket& link)
      : raw_(raw),
        threads_(getenv("K") ? 1 : SendingThreads::useful(),
                 [&link](std::span<Departure> packets) { link.send_all(packets); }) {}

  // Returns how many have gone straight to a link.
  size_t send_all(std::span<Departure> packets, Time now);
  OutputCache& cache() { return cache_; }

 private:
  // They all go the same way: each to its link, or all through the stack.
  void send_run(std::span<Departure> packets);

  const RawSocket& raw_;
  SendingThreads threads_;
  OutputCache cache_;
  size_t cached_ = 0;
};

}  // namespace shinar::kernel
