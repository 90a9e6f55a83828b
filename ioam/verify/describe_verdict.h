#pragma once

#include "ioam/verify/trace_result.h"

// Verdicts as people and their programs read them.
namespace shinar::ioam {

// The router whose entry has failed: its router-id, or else its node id.
std::optional<std::string> failed_router(const Record& record, const trust::LocatorTable& locators);
// Each is one JSON object.
std::string describe(const Record& record, const trust::LocatorTable& locators);
std::string describe(const RouterId& egress, const TraceResult& result,
                     const trust::LocatorTable& locators);

}  // namespace shinar::ioam
