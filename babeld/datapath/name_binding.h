#pragma once

#include <map>
#include <set>

#include "conf/ioam/settings.h"

namespace shinar {

// Whose the names are that statements use for routers. A name that no router has shown yet selects
// nobody, so that whatever needs that router fails closed.
class NameBinding {
 public:
  // Puts router-ids in the place of the settings' aliases, and remembers which.
  static NameBinding apply(conf::IoamSettings& settings, const RouterNames& names);

  // Whether apply() would now choose other routers.
  bool outdated(const RouterNames& names) const;
  // The names that no router has shown.
  std::vector<std::string> unknown() const;
  // Whether a statement other than `revoke` waits for it.
  bool needs(const std::string& name) const { return needed_.contains(name); }

 private:
  // A name's routers, with the one that now has it first.
  std::map<std::string, std::vector<RouterId>> routers_;
  std::set<std::string> needed_;
};

}  // namespace shinar
