#pragma once

#include "babeld/control/local/client.h"
#include "babeld/daemon/daemon_parts.h"

namespace shinar {

// These take the place of with_datapath.h in a routing-only build.
using DaemonAsHost = DaemonParts;

// There is nothing to start or stop.
class Datapath {
 public:
  explicit Datapath(const DaemonParts& daemon) : daemon_(daemon) {}

  void acquire() const {
    if (!daemon_.state.read_journal().empty()) {
      daemon_.log.write(Level::warning, "ioam",
                        "a full build left its rules in the kernel, and this routing-only one "
                        "cannot remove them; run that one with no ioam-domain, or reboot");
    }
  }
  [[noreturn]] static bool guard(const conf::Configuration& /*configuration*/) { unguard(); }
  [[noreturn]] static void unguard() { throw Error("this is a routing-only build"); }
  static void start() {}
  static void reconfigure(const conf::Configuration& /*wanted*/) {}
  static void follow_configuration(Time /*now*/) {}
  static void note_interfaces_changed() {}
  static void invalidate_locator() {}
  static Time advance(const SlotSet& /*changed*/, Time /*now*/) { return kNever; }
  static void leave_in_place() {}

  static bool moves_locator(const conf::Configuration& /*wanted*/) { return false; }
  static std::string state() { return "off"; }

 private:
  const DaemonParts& daemon_;
};

// Refuses every request, and has no rule to explain.
class DataPlaneRequests {
 public:
  DataPlaneRequests(const Datapath& /*datapath*/, const Node& /*node*/) {}

  static Reply report(std::string_view /*topic*/) { refuse(); }
  static Reply judge(const std::string& /*policy*/) { refuse(); }
  static Reply explain(const std::vector<Prefix>& /*prefixes*/, Answer routes) {
    return {std::move(routes)};
  }
  static Reply trace(conf::Words& /*words*/) { refuse(); }
  static Reply follow(conf::Words& /*words*/, bool /*exports*/, bool /*writable*/) { refuse(); }

 private:
  [[noreturn]] static void refuse() {
    throw Error("IOAM is not running: this is a routing-only build");
  }
};

// Finds nothing.
class DomainDoctor {
 public:
  DomainDoctor(const DaemonParts& /*daemon*/, const Datapath& /*datapath*/) {}

  static void add_report(bool /*start*/, std::vector<Answer>& /*parts*/) {}
};

inline bool has_policy(const conf::Configuration& /*configuration*/) {
  return false;
}

}  // namespace shinar
