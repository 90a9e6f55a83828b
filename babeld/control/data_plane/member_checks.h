#pragma once

#include "babeld/control/doctor/findings.h"
#include "babeld/datapath/domain_member.h"

namespace shinar::doctor {

// Judges what the other routers have answered, with no I/O.
void check_members(const std::map<RouterId, MemberSurvey::Result>& results,
                   const RouterNames& names, const conf::IoamSettings& settings,
                   Findings& findings);

// Finds a clock that has never been set, which takes no other router. Returns whether it is one.
bool check_date(Duration since_1970, Findings& findings);

}  // namespace shinar::doctor
