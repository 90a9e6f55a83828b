#pragma once

#include "babeld/control/local/client.h"
#include "babeld/datapath/domain_member.h"

namespace shinar {

// The answer to `show mesh`. Throws if the router has no identity.
Reply mesh_report(const std::shared_ptr<DomainMember>& member);

}  // namespace shinar
