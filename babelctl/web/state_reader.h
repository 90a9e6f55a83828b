#pragma once

#include "babelctl/web/findings.h"
#include "babelctl/web/sightings.h"
#include "base/address.h"

namespace shinar::ctl::web {

struct State {
  std::string json;
  std::vector<std::string> policies;  // those that have a path
  std::vector<Prefix> steered;
};

// Reads the daemon's small reports, and adds what the daemon does not keep: the traces that
// failed, and the neighbours that have gone.
class StateReader {
 public:
  explicit StateReader(const std::string& daemon) : daemon_(daemon), findings_(daemon) {}

  // Called from one thread.
  State read();

 private:
  void add_lost_neighbours(Json& all);

  std::string daemon_;
  Findings findings_;
  Sightings neighbours_;
};

}  // namespace shinar::ctl::web
