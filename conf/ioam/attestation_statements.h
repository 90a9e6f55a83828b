#pragma once

#include "conf/configuration.h"
#include "conf/listing.h"
#include "conf/words.h"

namespace shinar::conf {

void parse_verifier(Configuration& configuration, Words& words);
// How many it has removed. Nothing, and it takes nothing, if what follows is not its own.
std::optional<size_t> flush_attestation(PolicySettings& settings, Words& words);
void print_attestation(const PolicySettings& settings, Listing& lines);

}  // namespace shinar::conf
