#pragma once

#include "base/bytes.h"
#include "base/file_descriptor.h"
#include "base/forwarding.h"

namespace shinar::kernel {

// Sends whole IP packets, header and all. Opening it takes CAP_NET_RAW; using it does not.
class RawSocket {
 public:
  struct Marked {
    ByteView packet;
    uint32_t mark = 0;
    const NextHop* by = nullptr;  // in the place of a route
    uint32_t out = 0;             // for a packet with another router's source: its interface
    int error = 0;                // why it could not be sent
  };

  RawSocket();
  // Returns 0 or an errno.
  int send(ByteView packet) const;
  // IPv6 only. Returns how many could not be sent.
  size_t send_all(std::span<Marked> packets) const;

 private:
  FileDescriptor socket_;
  FileDescriptor ipv4_;
};

}  // namespace shinar::kernel
