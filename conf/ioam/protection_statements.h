#pragma once

#include "conf/configuration.h"
#include "conf/listing.h"
#include "conf/words.h"

namespace shinar::conf {

// A rule that must hold with no daemon cannot ask about routes.
void require_packet_selectors(const PacketSelector& rule, bool at_egress, Words& words);

// Each reads what follows its keyword.
void parse_protect(Configuration& configuration, Words& words);
void parse_require_protection(Configuration& configuration, Words& words);
void parse_protection_key(Configuration& configuration, Words& words);
void parse_ioam_export(Configuration& configuration, Words& words);
// Reads what follows `flush`, and returns whether it was one of these.
bool flush_protection(Configuration& configuration, Words& words);

void validate_protection(const IoamSettings& settings);
std::string print_protect_rule(const ProtectRule& rule);
void print_protection(const IoamSettings& settings, Listing& lines);

// The list after `options`. AH and SPAO cannot cover those that change on the way.
uint8_t parse_option_list(Words& words, bool for_protection);
std::string print_option_list(uint8_t options);

}  // namespace shinar::conf
