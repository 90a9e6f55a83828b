#pragma once

#include "babeld/datapath/enforcement.h"
#include "conf/ioam/settings.h"

namespace shinar {

// A pair of addresses whose packets `require-protection` has lately dropped.
struct BareFlow {
  kernel::AddressPair addresses;
  // The rules that select those addresses. Of several, only the ports could tell which it was.
  std::vector<std::string> rules;
  std::string first_rule_at;
};

// Those that the kernel remembers, but for any whose rule has gone.
std::vector<BareFlow> bare_flows(Enforcement& enforcement, const conf::IoamSettings& settings);

// Logs each such pair once, for as long as the kernel remembers it.
class BareTrafficLog {
 public:
  Time advance(Enforcement& enforcement, const conf::IoamSettings& settings, Log& log, Time now);

 private:
  Time next_look_{};
  std::set<kernel::AddressPair> logged_;
  uint64_t refused_ = 0;
};

}  // namespace shinar
