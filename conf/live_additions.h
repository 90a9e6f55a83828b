#pragma once

#include "conf/configuration.h"

// Interfaces and filter rules that a program adds by ubus. They come as data, not as statements,
// and outlast a reload: on OpenWrt there is one whenever a network comes or goes.
namespace shinar::conf {

// Whether it could be the name of an interface, is printable, and is no pattern.
bool is_plain_interface_name(const std::string& name);

// Both return false if it is there already. They throw, having changed nothing, past a limit.
bool add_live_interface(Configuration& configuration, const std::string& name);
// Appends `CHAIN ip ::/0 if INTERFACE metric METRIC`. It also throws if the chain has such a rule
// with another metric, behind which the new one would never match.
bool add_live_rule(Configuration& configuration, FilterChain chain, const std::string& interface,
                   Metric metric);

// Appends the rules that add_live_rule() gave to `running`.
void inherit_live_rules(Configuration& configuration, const Configuration& running);

}  // namespace shinar::conf
