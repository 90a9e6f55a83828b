#pragma once

#include <map>
#include <set>
#include <string>

#include "babelctl/report.h"
#include "base/address.h"

namespace shinar::ctl::web {

// Works out which router each neighbour is, from the routes that it announces. Babel's Hellos
// carry no router-id.
class NeighbourIds {
 public:
  struct Announcement {
    std::string neighbour;  // ADDRESS%INTERFACE
    std::string origin;
    uint16_t metric = 0;  // as the neighbour announces it
    bool usable = false;
    bool selected = false;
  };

  void add(const Announcement& route);
  // For each neighbour that can be told: `neighbour`, `router_id`, and `presumed` if it might
  // only be a router on the way to that one.
  Json conclusions(const std::string& own_id) const;

 private:
  // The lower, the better the evidence.
  using Rank = std::tuple<bool, uint16_t, bool>;

  struct Evidence {
    std::optional<std::pair<Rank, std::string>> own;
    std::set<std::string> origins;  // a few of those that it passes on
  };

  std::map<std::string, Evidence> by_neighbour_;
};

}  // namespace shinar::ctl::web
