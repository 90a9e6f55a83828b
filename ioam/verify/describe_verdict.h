#pragma once

#include "ioam/verify/record.h"
#include "trust/domain.h"

// Verdicts as people and their programs read them.
namespace shinar::ioam {

inline constexpr int kSignedExportVersion = 1;

// The router whose entry has failed: its router-id, or else its node id.
std::optional<std::string> failed_router(const Record& record, const trust::LocatorTable& locators);
// Its number, as the tables of hops count.
std::optional<size_t> failed_hop_number(const Record& record);
// The reason for the verdict, with the namespaces where those are the cause.
std::string reason_of(const Record& record, const trust::Domain& domain);
// Each is one JSON object.
std::string describe(const Record& record, const trust::LocatorTable& locators);
// With the record's packet too, which it must have.
std::string describe_signed(const Record& record, const trust::LocatorTable& locators);

}  // namespace shinar::ioam
