#pragma once

#include "base/bytes.h"
#include "base/file_descriptor.h"

namespace shinar::kernel {

// Sends whole IPv6 packets, header and all. Opening it takes CAP_NET_RAW; using it does not.
class RawSocket {
 public:
  RawSocket();
  // Returns 0 or an errno.
  int send(ByteView packet) const;

 private:
  FileDescriptor socket_;
};

}  // namespace shinar::kernel
