#pragma once

#include <map>
#include <stop_token>

#include "babelctl/report.h"
#include "babelctl/web/neighbour_ids.h"
#include "babelctl/web/route_query.h"
#include "base/address.h"

namespace shinar::ctl::web {

// A compact copy of the daemon's table, with the best route to each prefix. A browser gets only
// a page of it, and what it tells of the routers.
class RouteIndex {
 public:
  RouteIndex(Connection& connection, const std::stop_token& stop);

  // The routers that originate a route in use, the nearest first.
  Json origins() const;
  // See NeighbourIds::conclusions().
  Json neighbour_ids() const { return neighbour_ids_.conclusions(own_id_); }
  bool routes_to(const Prefix& prefix) const;
  size_t omitted() const { return omitted_; }

  // An address finds the routes that cover it, the longest first. A prefix finds those inside it,
  // or else those that cover it. Other text is looked for in prefixes, origins, their names,
  // interfaces and neighbours' addresses. Past the last page comes the last page.
  Json search(const RouteQuery& query, size_t skip) const;

 private:
  enum class State : uint8_t { local, installed, shadowed, unused };

  // Names that many routes share.
  class Names {
   public:
    uint32_t number(const std::string& name);
    const std::string& operator[](uint32_t number) const { return names_[number]; }
    // In any case of letters, given `part` in lower case.
    std::vector<bool> containing(std::string_view part) const;

   private:
    std::map<std::string, uint32_t> numbers_;
    std::vector<std::string> names_;
  };

  struct Entry {
    RouteKey key;
    uint16_t metric = 0;
    uint16_t candidates = 1;
    State state = State::unused;
    uint32_t origin = 0;
    uint32_t neighbour = 0;
    uint32_t text_at = 0;
  };
  using Matches = std::vector<const Entry*>;

  void add(const nlohmann::json& route);
  void add_candidate(const Entry& candidate);
  Matches matches_of(const RouteQuery& query) const;
  Matches matches_of_text(const RouteQuery& query) const;
  Json announcers(const Matches& matches, const RouteQuery& query) const;
  Json name_of(uint32_t origin) const;
  Json describe(const Entry& entry) const;
  std::string_view text(const Entry& entry) const { return &texts_[entry.text_at]; }

  std::string host_;  // in lower case
  std::string own_id_;
  std::vector<Entry> entries_;
  std::string texts_;  // each ends in a NUL
  Names origins_;
  Names neighbours_;  // ADDRESS%INTERFACE, or empty for a local route
  std::map<uint32_t, std::string> origin_names_;
  // The origins of prefixes that several routers announce, as gateways do a default route.
  std::set<std::pair<RouteKey, uint32_t>> shared_;
  NeighbourIds neighbour_ids_;
  std::optional<RouteKey> last_key_;
  size_t omitted_ = 0;
};

}  // namespace shinar::ctl::web
