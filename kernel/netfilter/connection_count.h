#pragma once

#include <fcntl.h>
#include <linux/netfilter/nf_conntrack_common.h>
#include <unistd.h>

#include <cstdint>

#include "base/file_descriptor.h"

namespace shinar::kernel {

// Conntrack can spare a packet if its connection is recorded, and no helper reads or rewrites it.
constexpr uint32_t kTellingStatus = IPS_CONFIRMED | IPS_SEQ_ADJUST | IPS_HELPER;
constexpr uint32_t kSettledStatus = IPS_CONFIRMED;

// Tells whether a stateful firewall or NAT is at work in this network namespace.
class ConnectionCount {
 public:
  ConnectionCount() { open(); }

  // The file appears when the module is loaded.
  void open() {
    if (!file_) {
      file_ = FileDescriptor(
          ::open("/proc/sys/net/netfilter/nf_conntrack_count", O_RDONLY | O_CLOEXEC));
    }
  }

  bool any() const {
    char first = 0;
    return file_ && pread(file_.get(), &first, 1, 0) == 1 && first != '0';
  }

 private:
  FileDescriptor file_;
};

}  // namespace shinar::kernel
