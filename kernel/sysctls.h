#pragma once

#include <map>
#include <optional>
#include <string>

#include "base/log.h"

namespace shinar::kernel {

// Keeps settings under /proc/sys/net at the values that we need, and remembers what they were.
// A write that fails is tried again, and another program's change is undone at a limited rate.
class Sysctls {
 public:
  explicit Sysctls(Log& log) : log_(log) {}

  // Writes only if the value differs, so a read-only /proc that is already right does no harm.
  // Returns whether it has the value now.
  bool set(const std::string& name, const std::string& value);
  // These two leave the work to advance(), which keeps their order.
  void set_later(const std::string& name, const std::string& value);
  void restore_later(const std::string& name);
  void restore(const std::string& name);
  void restore_all();
  // For a setting whose interface has been renamed.
  void rename(const std::string& name, const std::string& new_name);
  // For a setting that has gone with its interface.
  void forget(const std::string& name);

  // Somebody may have changed it. Every setting is also checked once a minute.
  void check(const std::string& name);
  void check_all();
  // Does one time slice of what is due.
  void advance(Time now);
  Time deadline() const { return schedule_.empty() ? kNever : schedule_.begin()->first; }

  // For a later daemon that has to undo our changes.
  const std::map<std::string, std::string>& originals() const { return originals_; }
  // Rises whenever originals() changes.
  uint64_t revision() const { return revision_; }
  void inherit(const std::string& name, const std::string& original) {
    originals_[name] = original;
  }

 private:
  using Schedule = std::multimap<Time, std::string>;
  // One sysctl: the value that we want, and how far we are in setting it.
  struct Setting {
    std::optional<std::string> wanted;     // none: it is to be restored
    std::optional<std::string> confirmed;  // the value that we last left there
    bool in_force = false;                 // `wanted` has been there
    Duration retry_pause{};                // zero unless the last attempt failed
    RateLimit corrections;
    Schedule::iterator turn;
  };

  Setting& request(const std::string& name, std::optional<std::string> wanted);
  void schedule(Setting& setting, Time when);
  void retry(Setting& setting, Time now);
  bool enforce(const std::string& name, Setting& setting, Time now);
  void put_back(const std::string& name, Setting& setting, Time now);

  Log& log_;
  std::map<std::string, Setting> settings_;
  Schedule schedule_;
  std::map<std::string, std::string> originals_;
  uint64_t revision_ = 0;
};

// The value of a setting under /proc/sys/net. If it cannot be read, errno says why.
std::optional<std::string> read_sysctl(const std::string& name);

// The name of the IPv4 reverse-path filter of an interface, or of "all".
inline std::string rp_filter_of(const std::string& interface) {
  return "ipv4/conf/" + interface + "/rp_filter";
}

// Whether the interface is a Wi-Fi device.
bool is_wireless(const std::string& name, uint32_t ifindex);

}  // namespace shinar::kernel
