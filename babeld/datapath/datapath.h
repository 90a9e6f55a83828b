#pragma once

#include "babeld/datapath/bare_traffic.h"
#include "babeld/datapath/data_plane_lock.h"
#include "babeld/datapath/domain_member.h"

namespace shinar {

// Starts and stops the data plane as the configuration says. With no `ioam-domain` it holds no
// thread and no socket.
class Datapath {
 public:
  explicit Datapath(DatapathHost& host) : host_(host) {}
  ~Datapath();
  Datapath(const Datapath&) = delete;
  Datapath& operator=(const Datapath&) = delete;

  // With no daemon running, leaves in the kernel the rules that fail closed for that configuration,
  // and no others. If it has none, nothing changes and this returns false: a file that is missing
  // must not end protection. Both throw if they cannot.
  [[nodiscard]] static bool guard(const conf::Configuration& configuration);
  static void unguard();

  // Opens what the daemon cannot open once it has dropped its privileges. Throws if traffic that is
  // to be protected cannot be held back.
  void acquire();
  // Call once the interfaces are known, so that traffic that the last daemon left flowing is not
  // refused meanwhile. Routing goes on if the kernel cannot trace.
  void start();
  // The last step of a reload that can fail. It either takes on `wanted`, or throws and leaves all
  // as it was.
  void reconfigure(const conf::Configuration& wanted);
  // After the daemon has taken on a configuration.
  void follow_configuration(Time now);
  void note_interfaces_changed();
  // Somebody may have taken it off the loopback interface.
  void invalidate_locator();
  Time advance(const SlotSet& changed, Time now);
  void leave_in_place();

  bool moves_locator(const conf::Configuration& wanted) const {
    return host_.configuration.ioam.domain != wanted.ioam.domain;
  }
  // "off", "on", or what went wrong.
  std::string state() const;
  // As they are written, whether the data plane runs or not.
  const conf::IoamSettings& settings() const { return host_.configuration.ioam; }
  bool runs() const { return settings().domain && member_; }
  // Throws if the data plane is not running. A reload may end it.
  std::shared_ptr<DomainMember> running() const;
  // There is one while the data plane runs.
  Enforcement& enforcement() { return *enforcement_; }

  Feeds feeds;

 private:
  kernel::EnforcementPlan plan_for(const conf::Configuration& configuration) const;
  Enforcement& take_enforcement();
  void open_files();
  void load_program();
  void clear_leftovers();
  void launch(const conf::IoamSettings& settings);
  void replace_member(const conf::IoamSettings& wanted);
  void follow_altnames(Time now);
  Time discard_retired(Time now);
  void fail(const Error& error);

  DatapathHost& host_;
  std::optional<DataPlaneLock> lock_;  // held while anything of ours is in the kernel
  std::optional<PacketSockets> sockets_;
  std::optional<Enforcement> enforcement_;
  BareTrafficLog bare_traffic_;
  std::map<std::string, std::string> altnames_;  // as they were when the rules were made
  Time next_name_check_ = kNever;
  std::shared_ptr<DomainMember> member_;  // others keep only weak pointers
  Time retirement_ = kNever;
  std::optional<conf::IoamSettings> retired_;
  std::string failure_;
};

}  // namespace shinar
