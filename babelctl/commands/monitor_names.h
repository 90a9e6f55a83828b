#pragma once

#include <map>
#include <string>

#include "base/time.h"

namespace shinar::ctl {

// Adds names to the lines of `monitor`, which on the socket must stay as babeld's clients know
// them. It asks the daemon for names when it lacks one, but only every few seconds.
class MonitorNames {
 public:
  explicit MonitorNames(std::string socket) : socket_(std::move(socket)) {}

  // The line, and then `router_name NAME` and `via_name NAME` where they apply and are known.
  std::string added_to(const std::string& line);

 private:
  // `key` is a router-id, or a neighbour's ADDRESS%INTERFACE.
  std::string field_for(std::string_view field, const std::string& key);
  void fetch_names();

  std::string socket_;
  std::map<std::string, std::string> names_;
  Time next_fetch_{};
};

}  // namespace shinar::ctl
