#pragma once

#include "babeld/protocol/uplink/bypass.h"
#include "base/json.h"
#include "kernel/route/monitor.h"

// What the log, `status` and `why` say of checked routes.
namespace shinar {

std::string link_name(const kernel::Monitor& monitor, uint32_t ifindex);
// Whether the route is announced, and why.
std::string check_summary(const Uplink& uplink, Time now);

// A row for each checked route, or for those to `destination`. It has the fields of a row of `why`.
std::vector<JsonObject> uplink_rows(const Bypass& bypass, const kernel::Monitor& monitor,
                                    const Prefix* destination = nullptr);

}  // namespace shinar
