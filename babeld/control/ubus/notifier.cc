// A description here is a line of text, "KIND DISTINCTION", and then the members of the record.
#include "babeld/control/ubus/notifier.h"

#include "babeld/control/ubus/records.h"
#include "base/clock.h"
#include "base/text.h"

namespace shinar::ubus {

bool Notifier::step(std::string& out) {
  if (has_baseline_) {
    return view_.catch_up(out);
  }
  std::string unsent;
  has_baseline_ = !view_.list_first(unsent);
  return true;
}

// OpenWrt's babeld has no notifications about interfaces.
std::string Notifier::describe(const Interface& /*interface*/) const {
  return "";
}

std::string Notifier::describe(const Interface& interface, const Neighbour& neighbour) const {
  std::string description = "neigh \n";
  Encoder encoder(description);
  encode_neighbour(interface, neighbour, encoder);
  return description;
}

ObjectLine Notifier::describe(const RouteKey& key, const Origin& origin) const {
  ObjectLine line{"xroute \n"};
  Encoder encoder(line.text);
  encode_key(key, encoder);
  line.identity_size = line.text.size();
  encode_xroute(origin, encoder);
  return line;
}

ObjectLine Notifier::describe(const Node& node, Slot destination, const Route& route) const {
  ObjectLine line{fmt::format("route {}\n", node.links.neighbour(route.neighbour).serial)};
  Encoder encoder(line.text);
  encode_key(node.table.key(node.table[destination]), encoder);
  line.identity_size = line.text.size();
  encode_route(node, destination, route, encoder);
  const size_t state_size = line.text.size();
  encode_route_ageing(node, route, monotonic_now(), encoder);
  line.ageing_size = line.text.size() - state_size;
  line.text.shrink_to_fit();  // one is kept for every route
  return line;
}

void Notifier::say(std::string_view verb, std::string_view description, std::string& out) const {
  if (description.empty()) {
    return;
  }
  const std::string_view heading = take_line(description);
  const std::string_view kind = heading.substr(0, heading.find(' '));
  Encoder encoder(out);
  const size_t message = encoder.begin(Header{.type = MessageType::notify, .peer = object_});
  encoder.int32(Field::object, object_);
  encoder.string(Field::method, std::string(kind).append(".").append(verb));
  encoder.boolean(Field::no_reply, true);
  const size_t data = encoder.begin(Field::data);
  const size_t record = encoder.begin(ValueType::table, "");
  out += description;
  encoder.end(record);
  encoder.end(data);
  encoder.end(message);
}

}  // namespace shinar::ubus
