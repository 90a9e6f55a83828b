#pragma once

#include "babelctl/web/route_index.h"
#include "babelctl/web/sightings.h"

namespace shinar::ctl::web {

struct Table {
  RouteIndex index;
  Json routers;  // the origins of routes, which router each neighbour is, and recent changes
};

// Reads the daemon's routes, and remembers the routers to which there is no route any more.
class TableReader {
 public:
  explicit TableReader(std::string daemon) : daemon_(std::move(daemon)) {}

  // Called from one thread.
  Table read(const std::stop_token& stop);

 private:
  std::string daemon_;
  Sightings origins_;
  Sightings neighbour_ids_;
};

}  // namespace shinar::ctl::web
