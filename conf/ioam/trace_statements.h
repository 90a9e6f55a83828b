#pragma once

#include "conf/configuration.h"
#include "conf/listing.h"
#include "conf/words.h"

namespace shinar::conf {

// Each reads what follows its keyword.
void parse_ioam_domain(Configuration& configuration, Words& words);
void parse_ioam_key(Configuration& configuration, Words& words);
void parse_ioam_node(Configuration& configuration, Words& words);
void parse_ioam_snapshot(Configuration& configuration, Words& words);
void parse_ioam_trace(Configuration& configuration, Words& words);
// Reads what follows `flush`.
void flush_ioam(Configuration& configuration, Words& words);

void validate_ioam(const Configuration& configuration);
// Throws if a rule needs a key that the router does not have.
void require_own_key(const IoamSettings& settings, const RouterId& own_id);
void print_ioam(const IoamSettings& settings, Listing& lines);

}  // namespace shinar::conf
