#pragma once

#include "conf/ioam/policy_settings.h"
#include "conf/words.h"

// The statements that depend on the attributes which the registry defines. They may come before
// `policy-registry`, so what is unknown is an error only once all have been read.
namespace shinar::conf {

// The attributes that need no registry.
inline constexpr std::array<std::string_view, 5> kAttributeKinds{
    "manufacturer", "operator", "jurisdiction", "software", "swid"};

// What follows `attribute`, if it is none of those.
void parse_open_attribute(PolicySettings& settings, Words& words);
void define_policy(PolicySettings& settings, const std::string& name, const std::string& formula,
                   const std::string& where);
// From `registry_text`. Its signature is checked later, with the identity.
void read_attribute_definitions(PolicySettings& settings);
// Resolves all that was deferred. It needs no identity.
void settle_attributes(PolicySettings& settings);
// Those that the offers name. The registry must have been opened.
policy::AttributeDefinitions offered_attributes(const PolicySettings& settings);

}  // namespace shinar::conf
