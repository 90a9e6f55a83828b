#pragma once

#include "base/router_names.h"
#include "conf/configuration.h"
#include "conf/words.h"

// Requests that take a router in the place of a prefix or an address.
namespace shinar {

// Takes the next word if it is a router-id or could be a name, and throws if no router has that
// name. A router-id written in full would also pass for an IPv6 address, which nobody means.
std::optional<RouterId> accept_router(conf::Words& words, const RouterNames& names);
// The route that leads to the router itself. Throws if there is no domain.
Prefix locator_prefix(const conf::Configuration& configuration, const RouterId& router);

}  // namespace shinar
