#pragma once

#include "base/json.h"
#include "ioam/wire/edge_options.h"
#include "ioam/wire/trace.h"
#include "trust/domain.h"

namespace shinar::ioam {

inline constexpr uint16_t kIpfixPort = 4739;

// What one router exports for one packet (RFC 9326).
struct ExportRecord {
  Address source;
  Address destination;
  DirectExport request;
  NodeData node;
  Duration since_1970{};
  bool authenticated = false;
};

// With the fields that the option asks for.
std::string as_json(const ExportRecord& record, const trust::LocatorTable& locators);
// An IPFIX message (RFC 7011) with its template. `sequence` counts the records before it.
Bytes as_ipfix(const ExportRecord& record, const trust::LocatorTable& locators, uint32_t sequence);

}  // namespace shinar::ioam
