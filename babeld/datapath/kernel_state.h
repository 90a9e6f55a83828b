#pragma once

#include "babeld/daemon/state_file.h"
#include "ioam/sign/own_entry.h"
#include "kernel/netfilter/packet_queue.h"
#include "kernel/netfilter/steering.h"
#include "kernel/offload/ioam6.h"
#include "kernel/offload/tunnelling.h"
#include "kernel/offload/xfrm.h"
#include "kernel/packet/return_path.h"
#include "kernel/sysctls.h"

namespace shinar {

// Everything that IOAM changes in the kernel. It is written down in a journal beside the state
// file, so that the next daemon can take it over or clear it away.
class KernelState {
 public:
  struct Member {
    std::string name;
    std::optional<uint32_t> id;
    size_t mtu = kernel::PacketQueue::kMaxPacketSize;
    bool operator==(const Member&) const = default;
  };
  using Members = std::map<uint32_t, Member>;  // by ifindex

  // Starts from what the journal says is there. Throws if the kernel has no IOAM.
  KernelState(StateFile& state, Log& log);
  // Removes everything, unless it is to be left in place.
  ~KernelState();
  KernelState(const KernelState&) = delete;
  KernelState& operator=(const KernelState&) = delete;

  // So that the next daemon looks for what is left, though there is nothing to list.
  static void leave_a_journal(StateFile& state);

  void leave_in_place() { keep_ = true; }
  // These two throw if the kernel refuses.
  void set_node(const trust::LocatorTable& locators, const ioam::NodeSettings& node);
  void steer(const kernel::SteeringPlan& plan);
  // Puts back what somebody else has removed.
  void reconcile(const trust::LocatorTable& locators, const ioam::NodeSettings& node);
  void invalidate_locator() { locator_invalid_ = true; }
  // Their sysctls follow in advance(), as far as they take more than one time slice.
  void set_members(Members members);
  // Keeps the sysctls as we need them, and returns when to call again.
  Time advance(Time now);
  bool rules_altered() { return steering_.altered(); }
  void stop_queueing() { steering_.stop_queueing(); }

  // These return whether the kernel can. A tunnel device that is held stays until the end.
  bool set_tunnel_device(bool wanted);
  bool hold_tunnel_device();
  bool has_tunnel_device() const { return tunnel_device_; }
  uint32_t tunnel_device() const { return tunnel_device_index_; }
  // Null if the kernel has none.
  kernel::Xfrm* xfrm();
  bool set_encapsulation(uint32_t mark, const std::optional<kernel::Encapsulation>& wanted);

  // As many as the kernel takes.
  void set_segments(const std::map<Address, NextHop>& wanted);
  bool has_segment(const Address& segment) const { return segments_.contains(segment); }
  size_t segments() const { return segments_.size(); }

  // Returns 0 or an errno.
  int add_return_path(uint32_t ifindex);
  bool has_return_path(uint32_t ifindex) const { return returning_.contains(ifindex); }
  void remove_return_paths();
  uint64_t take_strays() { return has_filters_ ? steering_.take_strays() : 0; }

  const Members& members() const { return members_; }
  // One with no name or id, if it is not a member.
  const Member& member(uint32_t ifindex) const {
    const auto found = members_.find(ifindex);
    return found != members_.end() ? found->second : stranger_;
  }
  ioam::InterfaceIds interfaces(uint32_t in, uint32_t out) const {
    return {member(in).id, member(out).id};
  }
  // Asks the kernel, not our memory: a signature depends on it.
  bool ioam_enabled(uint32_t ifindex);
  bool uses_xtables() const { return steering_.uses_xtables(); }

 private:
  void read_journal();
  void write_journal();
  void remove_node();
  void set_wide_node_id(uint64_t id);
  void prepare_some_members();
  void release_inherited(const Members& members);

  StateFile& state_;
  Log& log_;
  kernel::Ioam6 ioam6_;
  kernel::Tunnelling tunnelling_;
  kernel::Steering steering_;
  kernel::ReturnPath return_path_;
  kernel::Sysctls sysctls_;

  std::optional<uint16_t> namespace_id_;
  std::optional<uint32_t> schema_;
  std::optional<Address> locator_;
  bool locator_invalid_ = true;
  std::optional<ioam::NodeSettings> node_;
  bool told_of_wide_node_id_ = false;
  bool tunnel_device_ = false;
  bool tunnel_device_held_ = false;
  uint32_t tunnel_device_index_ = 0;
  std::optional<kernel::Xfrm> xfrm_;
  const Member stranger_{};
  std::map<uint32_t, kernel::Encapsulation> encapsulations_;
  std::set<Address> segments_;
  std::set<uint32_t> returning_;
  bool has_filters_ = false;
  bool owns_qdisc_ = false;
  Members members_;
  std::set<uint32_t> unprepared_;  // members whose sysctls are yet to be asked for
  std::map<uint32_t, FileDescriptor> switches_;
  uint64_t sysctls_journalled_ = 0;  // their revision
  bool inherited_ = true;  // the journal may have named interfaces that are no longer members
  bool keep_ = false;
};

}  // namespace shinar
