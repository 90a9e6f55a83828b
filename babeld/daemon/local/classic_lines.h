#pragma once

#include <map>

#include "babeld/daemon/local/answer.h"
#include "babeld/protocol/routing/node.h"

// The lines of babeld's local protocol 1.0. Clients read them by position: they are frozen.
namespace shinar {

std::string banner(const Node& node);
Answer classic_dump(const Node& node);
// babeld's SIGUSR1 tables.
Answer classic_tables(const Node& node);

// A line without its verb. What comes before `identity_size` names the object.
struct ObjectLine {
  std::string text;
  size_t identity_size = 0;

  std::string_view identity() const { return std::string_view(text).substr(0, identity_size); }
};
using ObjectLines = std::vector<ObjectLine>;

// What one `monitor` client has been told. It is sent the difference from the present whenever
// it can take more, so a slow client skips states and never causes a queue.
class MonitorView {
 public:
  explicit MonitorView(const Node& node) : node_(node) { unlisted_.merge(node.table.slots()); }

  void note_changes(const SlotSet& destinations) {
    dirty_.merge(destinations);
    links_dirty_ = true;
  }
  // Each appends some lines, and returns whether more are to come.
  bool list_first(std::string& out);
  bool catch_up(std::string& out);

 private:
  void tell_links(std::string& out);
  void tell_some(SlotSet& destinations, std::string& out);

  const Node& node_;
  SlotSet unlisted_;
  bool started_ = false;
  SlotSet dirty_;
  bool links_dirty_ = false;
  ObjectLines links_;
  ObjectLines departed_;  // flushed after the routes that mention them
  std::map<Slot, ObjectLines> destinations_;
};

}  // namespace shinar
