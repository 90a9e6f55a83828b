#include "babeld/control/local/router_argument.h"

namespace shinar {

std::optional<RouterId> accept_router(conf::Words& words, const RouterNames& names) {
  const std::string_view word = words.peek();
  const auto router = names.find(word);
  if (router && (router->text() == word || !Prefix::parse(word))) {
    words.take("a router");
    return router;
  }
#ifndef SHINAR_ROUTING_ONLY
  if (is_router_name(word)) {
    throw Error("{}", names.why_unknown(word));
  }
#endif
  return std::nullopt;
}

Prefix locator_prefix([[maybe_unused]] const conf::Configuration& configuration,
                      [[maybe_unused]] const RouterId& router) {
#ifndef SHINAR_ROUTING_ONLY
  if (const auto& domain = configuration.ioam.domain) {
    return {domain->locator(router), trust::Domain::kLocatorLength};
  }
#endif
  throw Error("outside a domain a router has no address; 'routes' lists its prefixes");
}

}  // namespace shinar
