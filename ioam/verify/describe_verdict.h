#pragma once

#include "ioam/verify/trace_result.h"

// Verdicts as people and their programs read them.
namespace shinar::ioam {

inline constexpr int kSignedExportVersion = 1;

// The router whose entry has failed: its router-id, or else its node id.
std::optional<std::string> failed_router(const Record& record, const trust::LocatorTable& locators);
// Each is one JSON object.
std::string describe(const Record& record, const trust::LocatorTable& locators);
// With the record's packet too, which it must have.
std::string describe_signed(const Record& record, const trust::LocatorTable& locators);
std::string describe(const RouterId& egress, const TraceResult& result,
                     const trust::LocatorTable& locators);

}  // namespace shinar::ioam
