#include "ioam/verify/describe_link.h"

#include <cmath>

namespace shinar::ioam {
namespace {

std::optional<std::string> interface_of(const trust::LocatorTable& locators,
                                        const std::optional<RouterId>& router,
                                        std::optional<uint64_t> id) {
  return router && id ? locators.names.interface_name(*router, static_cast<uint32_t>(*id))
                      : std::nullopt;
}

}  // namespace

void name_hop(JsonObject& hop, const trust::LocatorTable& locators,
              const std::optional<RouterId>& router, std::optional<uint64_t> in,
              std::optional<uint64_t> out) {
  hop.add("router_id", router ? std::optional(router->text()) : std::nullopt)
      .add("router_name", locators.names.name_of(router))
      .add("ingress_interface_name", interface_of(locators, router, in))
      .add("egress_interface_name", interface_of(locators, router, out));
}

bool lacks_interface_names(const trust::LocatorTable& locators, const RouterId& router,
                           std::optional<uint64_t> in, std::optional<uint64_t> out) {
  return router != locators.self && ((in && !interface_of(locators, router, in)) ||
                                     (out && !interface_of(locators, router, out)));
}

JsonObject describe_link(const trust::LocatorTable& locators, const LinkLoss& link) {
  const double share =
      static_cast<double>(link.lost) / static_cast<double>(std::max<uint64_t>(link.sent, 1));
  return JsonObject()
      .add("from", link.from.text())
      .add("from_name", locators.names.label(link.from))
      .add("from_interface", link.out)
      .add("from_interface_name", interface_of(locators, link.from, link.out))
      .add("to", link.to.text())
      .add("to_name", locators.names.label(link.to))
      .add("to_interface", link.in)
      .add("to_interface_name", interface_of(locators, link.to, link.in))
      .add("stretch", link.routers_between != size_t{0})
      .add("routers_between", link.routers_between)
      .add("sent", link.sent)
      .add("lost", link.lost)
      .add("loss_percent", std::round(share * 1e5) / 1e3);
}

}  // namespace shinar::ioam
