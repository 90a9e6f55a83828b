#pragma once

#include "conf/configuration.h"
#include "conf/listing.h"
#include "conf/words.h"

namespace shinar::conf {

// At an ingress.
void parse_verifier(Configuration& configuration, Words& words);
// At a router that has a TPM.
void parse_attested_by(Configuration& configuration, Words& words);
void parse_tpm(Configuration& configuration, Words& words);
// At a verifier.
void parse_attest(Configuration& configuration, Words& words);

// Reads the attributes of the references, once the registry's definitions are known.
void settle_attestation(PolicySettings& settings);
void refuse_attesting_oneself(const PolicySettings& settings, const RouterId& self);
// Makes `statement` as large as attestation can make it.
void reserve_room_for_attestation(const PolicySettings& settings, policy::Statement& statement);

// How many it has removed. Nothing, and it takes nothing, if what follows is not its own.
std::optional<size_t> flush_attestation(PolicySettings& settings, RouterAliases& aliases,
                                        Words& words);
void print_attestation(const PolicySettings& settings, Listing& lines);

}  // namespace shinar::conf
