#pragma once

#include "babeld/control/local/answer.h"
#include "babeld/protocol/router.h"
#include "babeld/protocol/uplink/bypass.h"
#include "base/json.h"
#include "kernel/route/monitor.h"

// Answers to `show`: one JSON object on each line.
namespace shinar {

JsonObject status_report(const Router& router);
// Says why the interface of that name is down; empty if it is up.
using InterfaceTrouble = std::function<std::string(const std::string&)>;

Answer interfaces_report(const Node& node, InterfaceTrouble trouble);
Answer neighbours_report(const Node& node);
// The routes inside `within`; for a host prefix also those that cover it.
Answer routes_report(const Node& node, const std::optional<Prefix>& within,
                     const std::optional<RouterId>& origin = std::nullopt);
// Every candidate for the longest prefix that covers `prefix`, and why it won or lost.
Answer why_report(const Router& router, const InterfaceTrouble& trouble, const Bypass& bypass,
                  const kernel::Monitor& monitor, const Prefix& prefix);

}  // namespace shinar
