#pragma once

#include "base/json_rows.h"
#include "ioam/verify/delay.h"
#include "ioam/verify/record.h"
#include "trust/domain.h"

namespace shinar::ioam {

// One trace as JSON: each hop's fields, its router, and the routers before it that wrote nothing.
std::vector<JsonObject> describe_hops(const Trace& trace, const trust::LocatorTable& locators);

// Statistics for each path by which traces have come.
class PathTable {
 public:
  explicit PathTable(const trust::LocatorTable& locators) : locators_(locators) {}

  void add(const Record& record);
  JsonRows rows(Time now) const;
  size_t size() const { return paths_.size(); }
  uint64_t evicted() const { return evicted_; }

 private:
  struct Hop {
    std::optional<RouterId> router;  // kept, since the locator table forgets one that is cut off
    std::optional<uint64_t> in;
    std::optional<uint64_t> out;
    std::optional<uint64_t> queue_depth;
    std::optional<uint64_t> deepest_queue;
    Delay delay;
  };
  struct Key {
    RouterId ingress;
    bool verified = false;
    bool overflow = false;
    std::vector<std::pair<uint32_t, int>> hops;  // node ids, and silent routers before each

    auto operator<=>(const Key&) const = default;
  };
  struct Path {
    uint64_t packets = 0;
    uint64_t changes = 0;  // how often traffic has moved here from another path
    Tally tally;
    Time last_seen{};
    std::vector<Hop> hops;
  };

  // What the paths of one ingress have been charged with.
  struct Account {
    Tally tally;
    Path* latest = nullptr;
    Path* last_to_lose = nullptr;
  };

  void charge(Path& path, const Record& record);
  void evict_one();
  JsonObject describe(const Key& key, const Path& path, size_t hop) const;

  const trust::LocatorTable& locators_;
  std::map<Key, Path> paths_;
  std::map<std::pair<RouterId, bool>, const Path*> current_;
  std::map<RouterId, Account> accounts_;  // only for routers with a key
  Key scratch_;
  std::vector<NodeData> nodes_;
  uint64_t evicted_ = 0;
};

}  // namespace shinar::ioam
