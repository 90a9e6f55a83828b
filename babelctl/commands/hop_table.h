#pragma once

#include "babelctl/report.h"

// What the views of one trace and of paths share.
namespace shinar::ctl {

// A field in microseconds.
Cell time_cell(const Json& object, const char* field);
// One row for each router on the way, also for those that wrote nothing.
void print_hops(const Json& trace, bool statistics);
// A link's `loss_percent`.
Cell loss_cell(const Json& link);
// A sentence that says how much a link has lost, and where it is.
std::string loss_sentence(const Json& link, std::string_view what);

}  // namespace shinar::ctl
