#pragma once

#include "base/bytes.h"
#include "base/file_descriptor.h"
#include "base/forwarding.h"

namespace shinar::kernel {

// Sends whole IP packets, header and all. Opening it takes CAP_NET_RAW; using it does not.
class RawSocket {
 public:
  struct Departure {
    ByteView packet;
    uint32_t mark = 0;
    // In the place of a route. With no gateway, a route by that interface is taken.
    const NextHop* via = nullptr;
    int error = 0;  // why it could not be sent
  };

  RawSocket();
  // Returns 0 or an errno.
  int send(ByteView packet) const;
  // IPv6 only.
  void send_all(std::span<Departure> packets) const;

 private:
  FileDescriptor socket_;
  FileDescriptor ipv4_;
};

}  // namespace shinar::kernel
