#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <map>
#include <optional>
#include <string>

#include "base/file_descriptor.h"
#include "kernel/limits.h"

namespace shinar::kernel {

// Tells whether the kernel fills in traces that come by an interface. A signature depends on that,
// so the kernel is asked, and not our memory.
class IoamSwitches {
 public:
  // The last answer is repeated until forget() is called.
  bool enabled(const std::string& interface) {
    if (interface.empty()) {
      return false;
    }
    if (!switches_.contains(interface) && switches_.size() >= kMaxOpenIoamSwitches) {
      switches_.clear();
    }
    Switch& known = switches_[interface];
    if (known.read_in != round_) {
      // The file of a link that has gone cannot be read, and another link may have its name.
      std::optional<bool> on = read(known.file);
      if (!on) {
        const std::string path = "/proc/sys/net/ipv6/conf/" + interface + "/ioam6_enabled";
        known.file = FileDescriptor(open(path.c_str(), O_RDONLY | O_CLOEXEC));
        on = read(known.file);
      }
      known.on = on.value_or(false);
      known.read_in = round_;
    }
    return known.on;
  }
  void forget() { ++round_; }

 private:
  // One interface's open sysctl file, and the value last read from it.
  struct Switch {
    FileDescriptor file;
    bool on = false;
    uint64_t read_in = 0;
  };

  static std::optional<bool> read(const FileDescriptor& file) {
    char value = 0;
    return file && pread(file.get(), &value, 1, 0) == 1 ? std::optional(value == '1')
                                                        : std::nullopt;
  }

  std::map<std::string, Switch> switches_;
  uint64_t round_ = 1;
};

}  // namespace shinar::kernel
