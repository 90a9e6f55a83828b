#pragma once

#include "babelctl/invocation.h"

namespace shinar::ctl {

// `babelctl mesh`: all routers, their links and the last hour's events, or an export of them.
int show_mesh(const Invocation& invocation);

}  // namespace shinar::ctl
