#pragma once

#include <map>

#include "conf/configuration.h"
#include "kernel/route/rtnetlink.h"

namespace shinar {

// An index of the configuration's `interface` statements. A statement names a link by its name or
// any of its altnames. A pattern sees only the name: udev invents altnames, and they must not
// draw a link into Babel.
class InterfaceStatements {
 public:
  explicit InterfaceStatements(const conf::Configuration& configuration)
      : configuration_(configuration) {}

  // Call whenever the configuration has changed.
  void index();

  bool names(const std::string& name) const { return by_name_.contains(name); }
  // The link's names that have a statement, in the order of the configuration.
  std::vector<std::string> names_of(const kernel::LinkInfo& link) const;
  bool covers(const kernel::LinkInfo& link) const;
  // The `default` lines, then the matching patterns in order, then the link's own lines.
  conf::InterfaceOptions options(const kernel::LinkInfo& link) const;

 private:
  std::vector<size_t> own_statements(const kernel::LinkInfo& link) const;
  bool matches(size_t pattern, const kernel::LinkInfo& link) const;

  const conf::Configuration& configuration_;
  std::map<std::string, size_t> by_name_;
  std::vector<size_t> patterns_;
};

}  // namespace shinar
