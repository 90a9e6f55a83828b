#pragma once

#include "conf/configuration.h"
#include "conf/listing.h"
#include "conf/words.h"

namespace shinar::conf {

void parse_announce(Configuration& configuration, Words& words);
void parse_offer(Configuration& configuration, Words& words);
void parse_policy(Configuration& configuration, Words& words);
void parse_policy_registry(Configuration& configuration, Words& words);
// Returns false, and takes nothing, if what follows `flush` is none of these.
bool flush_policy(Configuration& configuration, Words& words);
void print_policy(const PolicySettings& settings, Listing& lines);

// policy_checks.cc. Call it once the identity is there; it opens the registry.
void settle_policy(IoamSettings& ioam, const PolicySettings& running);

}  // namespace shinar::conf
