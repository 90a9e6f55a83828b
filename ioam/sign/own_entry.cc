#include "ioam/sign/own_entry.h"

namespace shinar::ioam {

NodeData own_data(const trust::Directory& directory, const NodeSettings& node, const Visit& visit) {
  return {.hop_limit = visit.hop_limit,
          .node_id = directory.own_node_id(),
          .ingress_interface = visit.passage.in,
          .egress_interface = visit.passage.out,
          .seconds = visit.since_1970 / 1s,
          .fraction = (visit.since_1970 % 1s).count(),
          .namespace_data = node.namespace_data,
          .hop_limit_wide = visit.hop_limit,
          .node_id_wide = trust::wide_node_id(directory.self),
          .ingress_interface_wide = visit.passage.in,
          .egress_interface_wide = visit.passage.out,
          .namespace_data_wide = directory.self.number(),
          .schema = node.schema,
          .snapshot = node.snapshot};
}

}  // namespace shinar::ioam
