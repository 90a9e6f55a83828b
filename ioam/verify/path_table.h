#pragma once

#include "base/json_rows.h"
#include "ioam/verify/delay.h"
#include "ioam/verify/record.h"
#include "trust/domain.h"

namespace shinar::ioam {

// One trace as JSON: each hop's fields, its router, and the routers before it that wrote nothing.
std::vector<JsonObject> describe_hops(const Trace& trace, const trust::LocatorTable& locators);

// The number that people see for one of its entries. The ingress is hop 1, and routers that wrote
// nothing count too.
size_t hop_number(const Trace& trace, size_t entry);

// Statistics for each path by which traces have come.
class PathTable {
 public:
  // Two places in routers_of().
  using Span = std::pair<size_t, size_t>;
  // Is told of a router on a new path whose interface has no name here.
  using WantNames = std::function<void(const RouterId&)>;

  explicit PathTable(const trust::LocatorTable& locators, WantNames want_names = nullptr)
      : locators_(locators), want_names_(std::move(want_names)) {}

  // Returns the path's number, which is never used again; or 0 if the trace does not parse.
  uint64_t add(const Record& record);
  // From the ingress to this router. None if the path has been evicted.
  std::vector<std::optional<RouterId>> routers_of(uint64_t path) const;
  void note_loss(uint64_t path, Span where, uint64_t count);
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
    uint64_t number = 0;
    std::map<Span, uint64_t> losses;
  };

  // What the paths of one ingress have been charged with.
  struct Account {
    Tally tally;
    Path* latest = nullptr;
    Path* last_to_lose = nullptr;
  };

  void charge(Path& path, const Record& record);
  void evict_one();
  void want_names(const Path& path) const;
  std::vector<std::optional<RouterId>> routers_of(const Key& key, const Path& path) const;
  std::vector<JsonObject> describe_links(const Key& key, const Path& path) const;
  JsonObject describe(const Key& key, const Path& path, size_t hop) const;

  const trust::LocatorTable& locators_;
  WantNames want_names_;
  uint64_t last_number_ = 0;
  std::map<Key, Path> paths_;
  std::map<std::pair<RouterId, bool>, const Path*> current_;
  std::map<RouterId, Account> accounts_;  // only for routers with a key
  Key scratch_;
  std::vector<NodeData> nodes_;
  uint64_t evicted_ = 0;
};

}  // namespace shinar::ioam
