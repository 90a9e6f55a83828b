#pragma once

#include "conf/configuration.h"
#include "conf/listing.h"
#include "conf/words.h"

namespace shinar::conf {

void parse_steer(Configuration& configuration, Words& words);
// Returns how many rules it has removed.
size_t flush_steer(Configuration& configuration, Words& words);
std::string print_steer_rule(const SteerRule& rule);
void print_steer(const PolicySettings& settings, Listing& lines);

}  // namespace shinar::conf
