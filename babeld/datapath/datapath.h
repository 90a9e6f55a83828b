#pragma once

#include "babeld/control/local/followers.h"
#include "babeld/datapath/data_plane.h"
#include "babeld/datapath/data_plane_lock.h"
#include "base/error.h"

namespace shinar {

// Starts and stops the data plane as the configuration says, and answers requests about it. With
// no `ioam-domain` it holds no thread and no socket.
class Datapath {
 public:
  explicit Datapath(const DaemonParts& daemon) : daemon_(daemon) {}

  ~Datapath();
  Datapath(const Datapath&) = delete;
  Datapath& operator=(const Datapath&) = delete;

  // Opens what the daemon cannot open once it has dropped its privileges. Throws if traffic that is
  // to be protected cannot be held back.
  void acquire();
  // Call once the interfaces are known, so that traffic that the last daemon left flowing is not
  // refused meanwhile. Routing goes on if the kernel cannot trace.
  void start();
  // Throws if `wanted` cannot be had; the running data plane then goes on.
  void prepare(const conf::Configuration& wanted);
  // Takes on the daemon's configuration.
  void configure(Time now);
  void note_interfaces_changed() { next_name_check_ = {}; }
  // Somebody may have taken it off the loopback interface.
  void invalidate_locator();
  Time advance(const SlotSet& changed, Time now);
  void leave_in_place();

  bool moves_locator(const conf::Configuration& wanted) const {
    return daemon_.configuration.ioam.domain != wanted.ioam.domain;
  }
  bool has_policy() const { return daemon_.configuration.ioam.policy.in_use(); }
  // "off", "on", or what went wrong.
  std::string state() const;
  // These throw if the data plane is not running.
  Answer report(std::string_view topic, Time now);
  Answer judge(const std::string& policy);
  Reply trace(conf::Words& words);
  Reply follow(conf::Words& words, bool exports);

 private:
  struct PendingTrace {
    RouterId egress;
    Time timeout;
    std::string answer;
  };

  DataPlane& running();
  Answer keys_report();
  JsonRows while_running(JsonRows rows) const;
  void lock();
  void open_files();
  void prepare_plane(const conf::IoamSettings& wanted);
  void guard(const kernel::EnforcementPlan& plan);
  void follow_altnames(Time now);
  Time discard_retired(Time now);
  void fail(const Error& error);
  void launch(const conf::IoamSettings& settings);
  void take_result(uint64_t nonce, const ioam::TraceResult& result);
  void publish(const ioam::Record& record);

  DaemonParts daemon_;
  std::optional<DataPlaneLock> lock_;  // held while anything of ours is in the kernel
  std::optional<kernel::RawSocket> raw_;
  std::optional<kernel::EnforcementRuleset> guard_;
  kernel::EnforcementPlan guarded_;
  Time next_inspection_{};
  std::map<std::string, std::string> altnames_;  // as they were when the rules were made
  Time next_name_check_ = kNever;
  std::shared_ptr<DataPlane> plane_;  // others hold only weak pointers
  Time retirement_ = kNever;
  std::optional<conf::IoamSettings> retired_;
  std::string failure_;
  std::map<uint64_t, std::weak_ptr<PendingTrace>> traces_;
  Followers trace_followers_;
  Followers export_followers_;
};

}  // namespace shinar
