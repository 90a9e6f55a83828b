#pragma once

#include "base/bytes.h"
#include "base/file_descriptor.h"

namespace shinar::kernel {

// Hands IP packets to the kernel as if they had come in by a given interface, which is what a
// firewall's rules go by. They enter at the loopback, and DeliveryFilters takes them from there.
// Opening it takes CAP_NET_RAW; using it does not.
class DeliverySocket {
 public:
  // The Ethernet source address is the interface's index, and then this tag.
  static constexpr uint32_t kInterfaceOffset = 6;
  static constexpr uint32_t kTagOffset = 10;
  static constexpr uint16_t kTag = 6696;

  struct Delivery {
    ByteView packet;
    uint32_t ifindex = 0;
    uint32_t mark = 0;
    size_t segment_size = 0;  // of coalesced TCP
  };

  // If the socket cannot be opened, every delivery fails and says why.
  DeliverySocket();
  // Returns 0 or an errno.
  [[nodiscard]] int deliver(const Delivery& delivery) const;

 private:
  FileDescriptor socket_;
  int error_ = 0;
};

}  // namespace shinar::kernel
