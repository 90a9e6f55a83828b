#pragma once

#include "babelctl/report.h"

// What the views of one trace and of paths share.
namespace shinar::ctl {

// A field in microseconds.
Cell time_cell(const Json& hop, const char* field);
// One row for each router on the way, also for those that wrote nothing.
void print_hops(const Json& trace, bool statistics);

}  // namespace shinar::ctl
