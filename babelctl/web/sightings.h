#pragma once

#include <deque>
#include <functional>
#include <map>

#include "babelctl/report.h"
#include "base/time.h"

namespace shinar::ctl::web {

// A time as the page gets it. Only differences mean anything, so a clock that is set does no harm.
int64_t page_seconds(Time time);

// Remembers the rows of one list from look to look, so that a neighbour or a router that the
// daemon has forgotten can be shown as lost. It belongs to one thread.
class Sightings {
 public:
  struct Sighting {
    std::string key;
    Json row;
    bool lost = false;  // listed, but of no use
  };
  // Whether a row that is no longer listed has gone for a reason other than a fault.
  using Retired = std::function<bool(const Json& row)>;

  void observe(const std::vector<Sighting>& listed, const Retired& retired, Time now);

  // The rows, each with `lost`, `listed`, and `since` if a change was seen. `vague` says that
  // nobody was looking then, so that the change came at some time after `since`.
  Json rows() const;
  // The last hour's changes, the newest first: `key`, `lost`, `time` and `vague`.
  Json events() const;

 private:
  struct Change {
    std::string key;
    bool lost;
    Time time;
    bool vague;
  };
  struct Entry {
    Json row;
    bool lost = false;
    bool listed = true;
    Time last_listed;
    std::optional<Change> change;
  };

  void note_change(const std::string& key, Entry& entry, Time now);
  void keep_within_limits(Time now);

  std::map<std::string, Entry> entries_;
  std::deque<Change> events_;
  std::optional<Time> last_look_;
};

}  // namespace shinar::ctl::web
