#pragma once

#include "conf/configuration.h"
#include "conf/listing.h"
#include "conf/words.h"

// `share-ah-key`, which lets a router on the way check our AH.
namespace shinar::conf {

void parse_share_ah_key(Configuration& configuration, Words& words);
// Reads what follows `flush`, and returns whether it was this statement.
bool flush_key_share(Configuration& configuration, Words& words);
void validate_key_shares(const IoamSettings& settings);
void print_key_shares(const IoamSettings& settings, Listing& lines);

}  // namespace shinar::conf
