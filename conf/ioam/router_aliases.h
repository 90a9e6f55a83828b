#pragma once

#include "base/router_names.h"
#include "conf/words.h"

namespace shinar::conf {

// The names by which statements refer to routers. Whose a name is becomes known only when that
// router shows its certificate, so the settings hold a made-up router-id in its place: its alias.
class RouterAliases {
 public:
  // Reads a router-id, or a name, for which it returns the alias.
  RouterId read(Words& words);
  bool empty() const { return aliases_.empty(); }
  const std::vector<RouterId>& all() const { return aliases_; }
  // Nothing if it is a true router-id.
  std::optional<std::string> name_of(const RouterId& router) const {
    return names_.name_of(router);
  }
  // A printed statement, with the names as they were written.
  std::string in_text(std::string_view line) const { return names_.in_text(line); }

 private:
  RouterNames names_;
  std::vector<RouterId> aliases_;
};

}  // namespace shinar::conf
