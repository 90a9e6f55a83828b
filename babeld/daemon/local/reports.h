#pragma once

#include "babeld/daemon/interface_manager.h"
#include "babeld/daemon/local/answer.h"
#include "babeld/protocol/router.h"
#include "babeld/protocol/uplink/bypass.h"
#include "base/json.h"

// Answers to `show`: one JSON object on each line.
namespace shinar {

JsonObject status_report(const Router& router);
Answer interfaces_report(const Node& node, const InterfaceManager& manager);
Answer neighbours_report(const Node& node);
// The routes inside `within`; for a host prefix also those that cover it.
Answer routes_report(const Node& node, const std::optional<Prefix>& within);
// Every candidate for the longest prefix that covers `prefix`, and why it won or lost.
Answer why_report(const Router& router, const InterfaceManager& manager, const Bypass& bypass,
                  const kernel::Monitor& monitor, const Prefix& prefix);

}  // namespace shinar
