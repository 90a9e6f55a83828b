#include "ioam/sign/own_entry.h"

namespace shinar::ioam {

NodeData own_data(const trust::LocatorTable& locators, const NodeSettings& node,
                  const Visit& visit) {
  return {.hop_limit = visit.hop_limit,
          .node_id = locators.own_node_id(),
          .ingress_interface = visit.interfaces.in,
          .egress_interface = visit.interfaces.out,
          .seconds = visit.since_1970 / 1s,
          .fraction = (visit.since_1970 % 1s).count(),
          .namespace_data = node.namespace_data,
          .hop_limit_wide = visit.hop_limit,
          .node_id_wide = trust::wide_node_id(locators.self),
          .ingress_interface_wide = visit.interfaces.in,
          .egress_interface_wide = visit.interfaces.out,
          .namespace_data_wide = locators.self.number(),
          .schema = node.schema,
          .snapshot = node.snapshot};
}

}  // namespace shinar::ioam
