#pragma once

#include "base/file_descriptor.h"

namespace shinar {

// The right to the nftables tables, the tunnel device and the IOAM settings, of which a network
// namespace has one set. It is an abstract socket, so it belongs to the namespace and ends with the
// process, however that ends.
class DataPlaneLock {
 public:
  // Throws if another daemon holds it.
  DataPlaneLock();

 private:
  FileDescriptor socket_;
};

}  // namespace shinar
