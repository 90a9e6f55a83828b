#pragma once

#include "babeld/datapath/data_plane_thread.h"
#include "babeld/datapath/kernel_state.h"

namespace shinar {

// Leaves unsigned traces to the kernel's ioam6 routes where those do what the data plane would.
// Such a route works before NAT and regardless of a packet's size, so it is used only where there
// is no connection tracking, and the whole path takes the largest packet.
class Ioam6Routes {
 public:
  Ioam6Routes(const Node& node, const trust::LocatorTable& locators, KernelState& kernel_state)
      : node_(node), locators_(locators), kernel_state_(kernel_state) {}

  // Removes the routes of other rules, and returns whether the kernel can take any of these.
  bool configure(const conf::IoamSettings& settings);
  // Gives a mark to each sampler that a route can stand in for.
  void mark(std::vector<kernel::Sampler>& samplers, size_t largest_mtu) const;
  void forget(const RouterId& egress) { plain_egresses_.erase(egress); }
  void advance(const kernel::IoamPlan& plan, size_t largest_mtu, DataPlaneThread& thread, Time now);
  bool in_use() const { return installed_ > 0; }

 private:
  bool suits_a_route(size_t index) const;
  std::optional<kernel::Encapsulation> encapsulation_for(size_t index, uint32_t mark) const;

  const Node& node_;
  const trust::LocatorTable& locators_;
  KernelState& kernel_state_;
  std::vector<conf::TraceRule> rules_;
  ioam::NodeSettings node_settings_;
  bool usable_ = false;
  size_t installed_ = 0;
  std::set<RouterId> plain_egresses_;  // they take what a route makes, at any size
  Time next_question_{};
};

}  // namespace shinar
