#include "babeld/control/ubus/records.h"

#include "babeld/control/local/classic_values.h"

namespace shinar::ubus {

void encode_neighbour(const Interface& interface, const Neighbour& neighbour, Encoder& encoder) {
  const LinkMeasures measures = measures_of(interface, neighbour);
  encoder.string("address", neighbour.address.text());
  encoder.string("dev", interface.name);
  encoder.int32("hello_reach", classic_reach(measures.multicast_history));
  encoder.int32("uhello_reach", classic_reach(measures.unicast_history));
  encoder.int32("rxcost", measures.rxcost.value);
  encoder.int32("txcost", measures.txcost.value);
  encoder.string("rtt", classic_milliseconds(measures.rtt.value_or(0s)));
  encoder.boolean("if_up", interface.link.has_value());
}

void encode_key(const RouteKey& key, Encoder& encoder) {
  encoder.string("address", key.destination.text());
  encoder.string("src_prefix", key.source.text());
}

void encode_xroute(const Origin& origin, Encoder& encoder) {
  encoder.int32("metric", origin.metric.value);
}

void encode_route(const Node& node, Slot destination, const Route& route, Encoder& encoder) {
  const Address& via = node.links.neighbour(route.neighbour).address;
  encoder.int32("route_metric", route.metric.value().value);
  encoder.int32("refmetric", route.advertised.value);
  encoder.string("id", route.router_id.text());
  encoder.int32("seqno", route.seqno.value);
  encoder.string("via", via.text());
  if (const Address& next_hop = node.table.next_hops[route.next_hop]; next_hop != via) {
    encoder.string("nexthop", next_hop.text());
  }
  encoder.boolean("installed", is_installed(route));
  encoder.boolean("feasible", node.table.feasible(node.table[destination], route));
}

void encode_route_ageing(const Node& node, const Route& route, Time now, Encoder& encoder) {
  encoder.int32("route_smoothed_metric",
                route.metric.smoothed(node.settings.smoothing_half_life, now).value);
  encoder.int32("age", age_in_seconds(route, now));
}

}  // namespace shinar::ubus
