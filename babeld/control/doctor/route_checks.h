#pragma once

#include "babeld/control/doctor/findings.h"
#include "babeld/protocol/router.h"

// Judges routes, with no I/O.
namespace shinar::doctor {

// "the rule 'in deny' at FILE:LINE"
std::string describe_rule(FilterChain chain, const FilterRule& rule);

// Adds a finding if a `redistribute` rule looks meant for the route, and nothing is announced for
// its destination. With `asked`, the operator has named the destination, so no such rule is needed.
void check_skipped_route(const Router& router, const KernelRoute& route, bool asked,
                         Findings& findings);
void check_duplicate_id(const Router& router, Time now, Findings& findings);
// Routes that the kernel refuses, and a table that is full.
void check_route_table(const Router& router, Findings& findings);

}  // namespace shinar::doctor
