#pragma once

#include "babeld/datapath/kernel_state.h"
#include "ioam/wire/packet.h"
#include "kernel/packet/raw_socket.h"

namespace shinar {

// Gets a queued packet on its way once we have changed its extension headers. A kernel with commit
// 54f34607d184 drops such a packet without a word, so there a copy is sent in its place.
class HeaderChanges {
 public:
  HeaderChanges(KernelState& kernel_state, const kernel::RawSocket& raw, Log& log)
      : kernel_state_(kernel_state), raw_(raw), log_(log) {}

  // Our rules queue this packet. It is changed, and comes a second time if the kernel allows that.
  // Nothing is sent once it has come.
  void send_trial(const Address& locator) const;
  void take_trial(kernel::QueuedPacket& packet);
  bool allowed_in_queue() const { return allowed_in_queue_; }

  // These two set the fate, by flush() at the latest. If no copy can be sent, a packet in transit
  // goes on as it came, and one with AH is lost.
  void forward(kernel::QueuedPacket& packet);
  void unwrap_ah(kernel::QueuedPacket& queued, const ioam::Packet& packet, Time now);
  void flush();
  // Has the filters added again if copies have got past them.
  void reconcile();

  uint64_t unchanged() const { return unchanged_; }
  uint64_t undelivered() const { return undelivered_; }

 private:
  bool has_return_path(uint32_t ifindex, Time now);

  KernelState& kernel_state_;
  const kernel::RawSocket& raw_;
  Log& log_;
  bool tried_ = false;
  bool allowed_in_queue_ = false;
  std::vector<kernel::RawSocket::Marked> copies_;
  std::vector<kernel::QueuedPacket*> originals_;
  Time next_attempt_{};
  uint64_t unchanged_ = 0;
  uint64_t undelivered_ = 0;
};

}  // namespace shinar
