#pragma once

#include "babeld/datapath/host.h"
#include "dataplane/snapshot.h"
#include "kernel/netfilter/ioam_table.h"
#include "kernel/offload/ioam6.h"
#include "kernel/offload/tunnelling.h"
#include "kernel/offload/xfrm.h"
#include "kernel/packet/delivery_filters.h"
#include "kernel/sysctls.h"

namespace shinar {

// Everything that IOAM changes in the kernel. It is written down in a journal beside the state
// file, so that the next daemon can take it over or clear it away.
class KernelState {
 public:
  using Members = dataplane::Interfaces::Members;

  // Starts from what the journal says is there. Throws if the kernel has no IOAM.
  explicit KernelState(DatapathHost& host);
  // Removes everything, unless it is to be left in place.
  ~KernelState();
  KernelState(const KernelState&) = delete;
  KernelState& operator=(const KernelState&) = delete;

  // So that the next daemon looks for what is left, though there is nothing to list.
  static void leave_a_journal(DatapathHost& host);

  void leave_in_place() { keep_ = true; }
  // These three throw if the kernel refuses. The last puts back what somebody else has removed.
  void set_node(const trust::Domain& domain, const RouterId& self,
                const conf::IoamSettings& settings);
  void install(const kernel::IoamPlan& plan);
  void reconcile(const trust::Domain& domain, const RouterId& self);
  kernel::IoamTable& table() { return table_; }
  void invalidate_locator() { locator_invalid_ = true; }
  // Their sysctls and filters follow in advance(), as far as they take more than one time slice.
  void set_members(Members members);
  // Keeps the sysctls as we need them, and returns when to call again.
  Time advance(Time now);

  // These return whether the kernel has it now. A tunnel device that AH needs stays until the end.
  bool set_tunnel_device(bool wanted);
  bool set_encapsulation(uint32_t mark, const std::optional<kernel::Encapsulation>& wanted);
  // Null unless the kernel has AH, and a tunnel device to decapsulate with.
  kernel::Xfrm* set_up_ah();

  // The filters by which decapsulated packets arrive at their own interfaces.
  void set_delivery(bool wanted);
  bool delivers() const { return has_filters_ && delivery_error_ == 0; }
  // The packets that have got past them, and have been dropped.
  uint64_t strays() const { return strays_; }

 private:
  void read_journal();
  void write_journal();
  void claim_node(uint16_t namespace_id, const RouterId& self, const ioam::NodeSettings& node);
  void remove_node();
  void set_wide_node_id(uint64_t id);
  void prepare_some_members();
  void release_inherited(const Members& members);
  kernel::Xfrm* xfrm();
  bool hold_tunnel_device();
  void add_filters();
  void note_delivery_error(int error);

  DatapathHost& host_;
  Log& log_;
  kernel::Ioam6 ioam6_;
  kernel::Tunnelling tunnelling_;
  kernel::IoamTable table_;
  kernel::DeliveryFilters filters_;
  kernel::Sysctls sysctls_;

  std::optional<uint16_t> namespace_id_;
  std::optional<uint32_t> schema_;
  std::optional<Address> locator_;
  bool locator_invalid_ = true;
  std::optional<ioam::NodeSettings> node_;
  bool told_of_wide_node_id_ = false;
  bool tunnel_device_ = false;
  bool tunnel_device_held_ = false;
  std::optional<kernel::Xfrm> xfrm_;
  std::map<uint32_t, kernel::Encapsulation> encapsulations_;
  bool has_filters_ = false;
  bool owns_qdisc_ = false;
  int delivery_error_ = 0;
  uint64_t strays_ = 0;
  Members members_;
  std::set<uint32_t> unprepared_;    // members whose sysctls and filters are yet to be asked for
  uint64_t sysctls_journalled_ = 0;  // their revision
  bool inherited_ = true;  // the journal may have named interfaces that are no longer members
  bool keep_ = false;
};

}  // namespace shinar
