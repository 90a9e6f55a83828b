#pragma once

#include "base/json.h"
#include "trust/domain.h"

// The fields that name routers and interfaces in the reports of hops and of links.
namespace shinar::ioam {

// Adds the router's id and name, and the names of its two interfaces.
void name_hop(JsonObject& hop, const trust::LocatorTable& locators,
              const std::optional<RouterId>& router, std::optional<uint64_t> in,
              std::optional<uint64_t> out);

// Whether it is another router, and we have no name for one of the two.
bool lacks_interface_names(const trust::LocatorTable& locators, const RouterId& router,
                           std::optional<uint64_t> in, std::optional<uint64_t> out);

// What was lost in one direction between two routers.
struct LinkLoss {
  RouterId from;
  RouterId to;
  std::optional<uint64_t> out;
  std::optional<uint64_t> in;
  std::optional<size_t> routers_between;  // nothing if nobody knows
  uint64_t sent = 0;
  uint64_t lost = 0;
};

JsonObject describe_link(const trust::LocatorTable& locators, const LinkLoss& link);

}  // namespace shinar::ioam
