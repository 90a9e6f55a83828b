#pragma once

#include "babelctl/invocation.h"

// The commands that add to the domain's registry, and sign it.
namespace shinar::ctl {

// policy register AUTHORITY-DIR FILE ID FORMULA
int register_policy(const Invocation& invocation);
// policy define AUTHORITY-DIR FILE NAME TYPE [VALUE...]
int define_attribute(const Invocation& invocation);

}  // namespace shinar::ctl
