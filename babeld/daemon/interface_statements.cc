#include "babeld/daemon/interface_statements.h"

#include <fnmatch.h>

#include "base/heap_sort.h"
#include "conf/interface_options.h"

namespace shinar {

void InterfaceStatements::index() {
  by_name_.clear();
  patterns_.clear();
  for (size_t position = 0; position < configuration_.interfaces.size(); ++position) {
    const conf::InterfaceEntry& entry = configuration_.interfaces[position];
    if (entry.is_pattern()) {
      patterns_.push_back(position);
    } else {
      by_name_.emplace(entry.name, position);
    }
  }
}

std::vector<size_t> InterfaceStatements::own_statements(const kernel::LinkInfo& link) const {
  std::vector<size_t> positions;
  for (const std::string& name : link.names) {
    if (const auto found = by_name_.find(name); found != by_name_.end()) {
      positions.push_back(found->second);
    }
  }
  heap_sort(positions);
  return positions;
}

bool InterfaceStatements::matches(size_t pattern, const kernel::LinkInfo& link) const {
  return fnmatch(configuration_.interfaces[pattern].name.c_str(), link.name.c_str(), 0) == 0;
}

std::vector<std::string> InterfaceStatements::names_of(const kernel::LinkInfo& link) const {
  std::vector<std::string> found;
  for (const size_t position : own_statements(link)) {
    found.push_back(configuration_.interfaces[position].name);
  }
  return found;
}

bool InterfaceStatements::covers(const kernel::LinkInfo& link) const {
  return !own_statements(link).empty() ||
         std::ranges::any_of(patterns_, [&](size_t pattern) { return matches(pattern, link); });
}

conf::InterfaceOptions InterfaceStatements::options(const kernel::LinkInfo& link) const {
  conf::InterfaceOptions merged = configuration_.defaults;
  for (const size_t pattern : patterns_) {
    if (matches(pattern, link)) {
      conf::overlay_options(merged, configuration_.interfaces[pattern].options);
    }
  }
  for (const size_t position : own_statements(link)) {
    conf::overlay_options(merged, configuration_.interfaces[position].options);
  }
  return merged;
}

}  // namespace shinar
