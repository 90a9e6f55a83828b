#pragma once

#include "babeld/control/local/client.h"
#include "babeld/daemon/daemon_parts.h"

namespace shinar {

// Takes the place of ioam/datapath.h in a routing-only build.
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
  static void start() {}
  static void prepare(const conf::Configuration& /*wanted*/) {}
  static void configure(Time /*now*/) {}
  static void note_interfaces_changed() {}
  static void invalidate_locator() {}
  static Time advance(const SlotSet& /*changed*/, Time /*now*/) { return kNever; }
  static void leave_in_place() {}

  static bool moves_locator(const conf::Configuration& /*wanted*/) { return false; }
  static bool has_policy() { return false; }
  static std::string state() { return "off"; }
  static Answer report(std::string_view /*topic*/, Time /*now*/) { refuse(); }
  static Answer judge(const std::string& /*policy*/) { refuse(); }
  static Reply trace(conf::Words& /*words*/) { refuse(); }
  static Reply follow(conf::Words& /*words*/, bool /*exports*/) { refuse(); }

 private:
  [[noreturn]] static void refuse() {
    throw Error("IOAM is not running: this is a routing-only build");
  }

  DaemonParts daemon_;
};

}  // namespace shinar
