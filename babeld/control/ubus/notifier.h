#pragma once

#include "babeld/control/local/monitor_view.h"

namespace shinar::ubus {

// Tells the subscribers of an object how neighbours and routes change. It exists only while there
// are subscribers. As with `monitor`, a slow bus skips states and never causes a queue.
class Notifier final : private MonitorFormat {
 public:
  Notifier(const Node& node, uint32_t object) : object_(object), view_(node, *this) {}
  Notifier(const Notifier&) = delete;
  Notifier& operator=(const Notifier&) = delete;

  // Subscribers get no first listing, so the first steps only take note of what there is.
  bool has_baseline() const { return has_baseline_; }
  void note_changes(const SlotSet& destinations) { view_.note_changes(destinations); }
  // Appends some messages, and returns whether more are to come.
  bool step(std::string& out);

 private:
  std::string describe(const Interface& interface) const override;
  std::string describe(const Interface& interface, const Neighbour& neighbour) const override;
  ObjectLine describe(const RouteKey& key, const Origin& origin) const override;
  ObjectLine describe(const Node& node, Slot destination, const Route& route) const override;
  void say(std::string_view verb, std::string_view description, std::string& out) const override;

  uint32_t object_;
  MonitorView view_;
  bool has_baseline_ = false;
};

}  // namespace shinar::ubus
