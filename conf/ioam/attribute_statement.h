#pragma once

#include "conf/configuration.h"
#include "conf/listing.h"
#include "conf/words.h"

namespace shinar::conf {

void parse_attribute(Configuration& configuration, Words& words);
// Returns 0 if there was no such attribute.
size_t flush_attribute(PolicySettings& settings, Words& words);
void print_attributes(const PolicySettings& settings, Listing& lines);

}  // namespace shinar::conf
