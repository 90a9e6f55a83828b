#pragma once

#include "kernel/packet/link_socket.h"
#include "kernel/packet/output_cache.h"
#include "kernel/packet/raw_socket.h"
#include "kernel/packet/sending_threads.h"

namespace shinar::kernel {

// Sends IPv6 packets, each flow in order: through the kernel's stack, or for a heavy flow straight
// to the link to which the stack has just taken one of them.
class Output {
 public:
  Output(const RawSocket& raw, const LinkSocket& link) : raw_(raw), link_(link) { start_afresh(1); }

  // Forgets where the stack has taken packets.
  void start_afresh(size_t threads);
  // Returns how many have gone straight to a link.
  size_t send_all(std::span<Departure> packets, Time now);

 private:
  // What belongs to one thread.
  struct Lane {
    OutputCache cache;
    size_t cached = 0;
  };

  void send_share(Lane& lane, std::span<Departure> packets);
  // They all go the same way: each to its link, or all through the stack.
  void send_run(Lane& lane, std::span<Departure> packets);

  const RawSocket& raw_;
  const LinkSocket& link_;
  std::mutex watching_;  // or one thread would take the kernel's report to another
  Time now_{};
  std::vector<Lane> lanes_;
  std::optional<SendingThreads> threads_;
};

}  // namespace shinar::kernel
