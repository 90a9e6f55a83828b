#pragma once

#include "conf/configuration.h"
#include "conf/listing.h"
#include "conf/words.h"

namespace shinar::conf {

// Each reads what follows its keyword.
// Works out the domain from the `ioam-domain` statement, and from the identity where that is
// silent.
void settle_domain(Configuration& configuration);
void parse_identity(Configuration& configuration, Words& words);
void parse_revoke(Configuration& configuration, Words& words);
// Reads what follows `flush`, and returns whether it was one of these.
bool flush_identity(Configuration& configuration, Words& words);

void validate_identity(const Configuration& configuration);
// Keeps the running identity if its files can no longer be read, for want of privileges.
void inherit_identity(Configuration& configuration, const Configuration& running);
void print_identity(const IoamSettings& settings, Listing& lines);

}  // namespace shinar::conf
