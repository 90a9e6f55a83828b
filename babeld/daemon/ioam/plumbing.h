#pragma once

#include "babeld/daemon/state_file.h"
#include "ioam/domain.h"
#include "kernel/ioam/ioam6.h"
#include "kernel/ioam/steering.h"
#include "kernel/ioam/tunnelling.h"
#include "kernel/sysctls.h"

namespace shinar {

// Everything that IOAM changes in the kernel. It is written down in a journal beside the state
// file, so that the next daemon can take it over or clear it away.
class Plumbing {
 public:
  struct Member {
    std::string name;
    uint32_t id = 0;
    bool operator==(const Member&) const = default;
  };
  using Members = std::map<uint32_t, Member>;  // by ifindex

  // Starts from what the journal says is there. Throws if the kernel has no IOAM.
  Plumbing(StateFile& state, Log& log);
  // Removes everything, unless it is to be left in place.
  ~Plumbing();
  Plumbing(const Plumbing&) = delete;
  Plumbing& operator=(const Plumbing&) = delete;

  void leave_in_place() { keep_ = true; }
  // These two throw if the kernel refuses.
  void set_node(const ioam::Directory& directory, const ioam::NodeSettings& node);
  void steer(const kernel::SteeringPlan& plan);
  // Puts back what somebody else has removed.
  void mend(const ioam::Directory& directory, const ioam::NodeSettings& node);
  void set_members(Members members);
  void stop_queueing() { steering_.stop_queueing(); }

  // Both return whether the kernel can.
  bool set_unwrapper(bool wanted);
  bool set_encapsulation(uint32_t mark, const std::optional<kernel::Encapsulation>& wanted);

  const Members& members() const { return members_; }
  // Asks the kernel, not our memory: a signature depends on it.
  bool ioam_enabled(uint32_t ifindex);
  bool uses_xtables() const { return steering_.uses_xtables(); }

 private:
  void read_journal();
  void write_journal();
  void remove_node();

  StateFile& state_;
  kernel::Ioam6 ioam6_;
  kernel::Tunnelling tunnelling_;
  kernel::Steering steering_;
  kernel::Sysctls sysctls_;

  std::optional<uint16_t> namespace_id_;
  std::optional<uint32_t> schema_;
  std::optional<Address> locator_;
  std::optional<ioam::NodeSettings> node_;
  bool unwrapper_ = false;
  std::map<uint32_t, kernel::Encapsulation> encapsulations_;
  Members members_;
  std::map<uint32_t, FileDescriptor> switches_;
  bool keep_ = false;
};

}  // namespace shinar
