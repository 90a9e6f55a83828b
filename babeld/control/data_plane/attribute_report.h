#pragma once

#include "babeld/control/local/answer.h"
#include "babeld/datapath/domain_member.h"

namespace shinar {

// The attributes that our registry defines, our own values, and those that the others announce. It
// is stepped on the data plane's thread.
Answer attribute_report(DataPlaneThread::Parts& parts, const policy::AttributeDefinitions& defined,
                        const policy::Setup& own);

}  // namespace shinar
