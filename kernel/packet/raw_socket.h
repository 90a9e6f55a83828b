#pragma once

#include "base/file_descriptor.h"
#include "kernel/packet/departure.h"

namespace shinar::kernel {

// Sends whole IP packets, header and all. Opening it takes CAP_NET_RAW; using it does not.
class RawSocket {
 public:
  RawSocket();
  // Returns 0 or an errno.
  int send(ByteView packet) const;
  // IPv6 only.
  void send_all(std::span<Departure> packets) const;
  // Sends it, and says where it has left if the kernel has handed it to a device at once and as it
  // was. So there is nothing after NAT, IPsec or a firewall's drop, or for a neighbour yet unknown.
  std::optional<LinkTarget> send_and_watch(Departure& departure) const;

 private:
  FileDescriptor socket_;
  FileDescriptor watched_;
  FileDescriptor ipv4_;
};

}  // namespace shinar::kernel
