#pragma once

#include "base/file_descriptor.h"
#include "kernel/packet/departure.h"

namespace shinar::kernel {

// Hands IPv6 packets straight to a device's queue, where tc and netdev rules still see them.
// Opening it takes CAP_NET_RAW; using it does not.
class LinkSocket {
 public:
  LinkSocket();

  // The kernel may have no AF_PACKET.
  bool works() const { return static_cast<bool>(socket_); }
  // Each goes to its `link`.
  void send_all(std::span<Departure> packets) const;

 private:
  FileDescriptor socket_;
};

}  // namespace shinar::kernel
