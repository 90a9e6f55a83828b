#pragma once

#include <map>

#include "babeld/control/local/classic_values.h"

namespace shinar {

// A description of a route or an xroute, without the verb. Its first `identity_size` bytes name the
// object. Its last `ageing_size` bytes change merely as time passes, which is no news.
struct ObjectLine {
  std::string text;
  size_t identity_size = 0;
  size_t ageing_size = 0;

  std::string_view identity() const { return std::string_view(text).substr(0, identity_size); }
  std::string_view state() const { return {text.data(), text.size() - ageing_size}; }
};
using ObjectLines = std::vector<ObjectLine>;

// How a listener is told of objects. A description is kept until its object changes, so that it can
// be said once more when the object has gone.
class MonitorFormat {
 public:
  virtual std::string describe(const Interface& interface) const = 0;
  virtual std::string describe(const Interface& interface, const Neighbour& neighbour) const = 0;
  virtual ObjectLine describe(const RouteKey& key, const Origin& origin) const = 0;
  virtual ObjectLine describe(const Node& node, Slot destination, const Route& route) const = 0;
  // The verb is `add`, `change` or `flush`.
  virtual void say(std::string_view verb, std::string_view description, std::string& out) const = 0;

 protected:
  ~MonitorFormat() = default;
};

// The lines of `monitor`, which are made in classic_lines.cc.
const MonitorFormat& classic_format();

// What one listener has been told: a `monitor` client, or ubus. It is sent the difference from the
// present whenever it can take more, so a slow listener skips states and never causes a queue.
class MonitorView {
 public:
  explicit MonitorView(const Node& node, const MonitorFormat& format = classic_format())
      : node_(node), format_(format) {
    unlisted_.merge(node.table.slots());
  }

  void note_changes(const SlotSet& destinations) {
    dirty_.merge(destinations);
    links_dirty_ = true;
  }
  // Each appends some lines, and returns whether more are to come.
  bool list_first(std::string& out);
  bool catch_up(std::string& out);

 private:
  // The line that was last sent about an object, and the last round that found the object.
  template <class Facts>
  struct Told {
    Facts facts;
    std::string line;
    uint64_t round = 0;
  };
  using Addresses = std::pair<std::optional<Address>, std::optional<Address>>;
  // A destination, and a group of neighbours whose routes to it are told in one step.
  using Part = std::pair<Slot, Slot>;

  void begin_round();
  // Returns whether the round goes on.
  bool continue_round(std::string& out);
  void end_round();
  void tell(const Interface& interface, std::string& out);
  void tell(const Neighbour& neighbour, std::string& out);
  void tell(const Part& part, std::string& out);
  // Says what is new or changed in `present`, and before that, what is no longer in it.
  void say_difference(const ObjectLines& known, const ObjectLines& present, std::string& out) const;
  std::optional<Part> part_after(const Part& part) const;
  // Returns whether more are to come.
  bool tell_some(SlotSet& destinations, std::string& out);
  bool flush_some(std::string& out);

  const Node& node_;
  const MonitorFormat& format_;
  SlotSet unlisted_;
  SlotSet dirty_;
  bool links_dirty_ = false;

  // A round compares every interface and neighbour with what was told, in as many steps as it
  // takes.
  uint64_t round_ = 0;
  uint64_t last_whole_round_ = 0;
  std::vector<Slot> interfaces_to_visit_;  // the next one last
  std::vector<Slot> neighbours_to_visit_;
  std::map<std::string, Told<Addresses>> interfaces_;
  std::map<uint32_t, Told<LinkMeasures>> neighbours_;  // by serial
  // Flushed after the routes that mention them.
  std::vector<std::string> departed_interfaces_;
  std::vector<uint32_t> departed_neighbours_;
  std::map<Part, ObjectLines> parts_;
  std::optional<Part> next_part_;  // of a destination that has been begun
};

}  // namespace shinar
