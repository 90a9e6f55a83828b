#pragma once

#include "babeld/control/ubus/wire.h"
#include "babeld/protocol/routing/node.h"

// The members of the tables by which OpenWrt's babeld describes a neighbour or a route, in replies
// and in notifications alike. Their names and types are frozen.
namespace shinar::ubus {

void encode_neighbour(const Interface& interface, const Neighbour& neighbour, Encoder& encoder);

// The record of a route or an xroute begins with its key.
void encode_key(const RouteKey& key, Encoder& encoder);
void encode_xroute(const Origin& origin, Encoder& encoder);
void encode_route(const Node& node, Slot destination, const Route& route, Encoder& encoder);
// The rest of a route's record: what changes merely as time passes.
void encode_route_ageing(const Node& node, const Route& route, Time now, Encoder& encoder);

}  // namespace shinar::ubus
