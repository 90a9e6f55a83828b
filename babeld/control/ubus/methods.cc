#include "babeld/control/ubus/methods.h"

#include "babeld/control/local/classic_values.h"
#include "babeld/control/local/slices.h"
#include "babeld/control/ubus/from_json.h"
#include "babeld/control/ubus/records.h"
#include "conf/live_additions.h"

namespace shinar::ubus {
namespace {

Outcome refusal(std::string_view reason, Status status = Status::invalid_argument) {
  return {{.status = std::string("no ").append(reason)}, status};
}

Outcome values(Answer answer) {
  return {{.lines = std::move(answer)}};
}

Answer in_array(std::string_view name, Answer members) {
  return [name, members = std::move(members),
          mark = std::optional<size_t>()](std::string& out) mutable {
    Encoder encoder(out);
    if (!mark) {
      mark = encoder.begin(ValueType::array, name);
    }
    if (members(out)) {
      return true;
    }
    encoder.end(*mark);
    return false;
  };
}

Outcome by_family(const Node& node, Answer (*records)(const Node&, Family)) {
  return values(one_after_another({in_array("IPv4", records(node, Family::ipv4)),
                                   in_array("IPv6", records(node, Family::ipv6))}));
}

// OpenWrt's babeld has no such fields, so one is left out where there is no name.
void encode_name(std::string_view field, const std::optional<std::string>& name, Encoder& encoder) {
  if (name) {
    encoder.string(field, *name);
  }
}

Answer neighbour_records(const Node& node, Family family) {
  return for_each_neighbour(
      node.links, [&names = node.names, family](const Interface& interface,
                                                const Neighbour& neighbour, std::string& out) {
        if (neighbour.address.family() == family && !interface.leaving) {
          Encoder encoder(out);
          const size_t record = encoder.begin(ValueType::table, "");
          encode_neighbour(interface, neighbour, encoder);
          encode_name("router_name",
                      names.name_of(names.neighbour(interface.name, neighbour.address)), encoder);
          encoder.end(record);
        }
      });
}

void append_xroute_record(const Node& node, const DestinationPart& part, Encoder& encoder) {
  const Destination& destination = node.table[part.slot];
  if (const Origin* origin = node.table.best_origin(destination); origin != nullptr && part.first) {
    const size_t record = encoder.begin(ValueType::table, "");
    encode_key(node.table.key(destination), encoder);
    encode_xroute(*origin, encoder);
    encoder.end(record);
  }
}

void append_route_records(const Node& node, const DestinationPart& part, Encoder& encoder) {
  for (const Route* route : part.routes) {
    if (is_listed(node, *route)) {
      const size_t record = encoder.begin(ValueType::table, "");
      encode_key(node.table.key(node.table[part.slot]), encoder);
      encode_route(node, part.slot, *route, encoder);
      encode_route_ageing(node, *route, monotonic_now(), encoder);
      encode_name("router_name", node.names.name_of(route->router_id), encoder);
      encoder.end(record);
    }
  }
}

Answer destination_records(const Node& node, Family family,
                           void (*append)(const Node&, const DestinationPart&, Encoder&)) {
  return for_each_destination(
      node.table,
      [&node, append](const DestinationPart& part, std::string& out) {
        Encoder encoder(out);
        append(node, part, encoder);
      },
      [family](const Prefix& prefix) { return prefix.family() == family; });
}

// `request` is of our own making: no text of the caller's may reach it.
Reply ask(const Backend& backend, std::string_view request) {
  conf::Words words(request, "ubus");
  return backend.request(words, true);
}

Answer converted(Answer json, void (*encode)(std::string_view, Encoder&)) {
  return [json = std::move(json), encode](std::string& out) {
    std::string lines;
    const bool more = json && json(lines);
    Encoder encoder(out);
    encode(lines, encoder);
    return more;
  };
}

std::string_view string_argument(ByteView arguments, std::string_view name) {
  return find_value(arguments, name).value_or(Value()).string().value_or("");
}

// Negative if the argument is not an integer.
int32_t integer_argument(ByteView arguments, std::string_view name, int32_t if_absent) {
  const auto value = find_value(arguments, name);
  return value ? value->int32().value_or(-1) : if_absent;
}

constexpr std::string_view kBadIfname = "ifname: expected the name of one interface";

Outcome add_interface(const Backend& backend, ByteView arguments) {
  const std::string name(string_argument(arguments, "ifname"));
  if (!conf::is_plain_interface_name(name)) {
    return refusal(kBadIfname);
  }
  if (conf::Configuration wanted = backend.configuration; conf::add_live_interface(wanted, name)) {
    backend.apply(wanted);
  }
  return {};
}

Outcome add_filter(const Backend& backend, ByteView arguments) {
  const std::string name(string_argument(arguments, "ifname"));
  const int32_t type = integer_argument(arguments, "type", -1);
  const int32_t metric = integer_argument(arguments, "metric", 0);
  if (!conf::is_plain_interface_name(name)) {
    return refusal(kBadIfname);
  }
  constexpr std::array kChains{FilterChain::in, FilterChain::out, FilterChain::redistribute,
                               FilterChain::install};
  if (type < 0 || type >= std::ssize(kChains)) {
    return refusal("type: expected 0 (in), 1 (out), 2 (redistribute) or 3 (install)");
  }
  if (metric < 0) {
    return refusal("metric: expected an integer of 0 or more");
  }
  if (conf::Configuration wanted = backend.configuration; conf::add_live_rule(
          wanted, kChains[static_cast<size_t>(type)], name, Metric::clamped(metric))) {
    backend.apply(wanted);
  }
  return {};
}

Outcome get_info(const Backend& backend, ByteView /*arguments*/) {
  std::string members;
  Encoder encoder(members);
  encoder.string("babeld_version", kClassicVersion);
  encoder.string("my_id", backend.node.id.text());
  encoder.string("host", printable_host_name());
  encode_name("router_name", backend.node.names.name_of(backend.node.id), encoder);
  return values(answer_at_once(std::move(members)));
}

Outcome get_xroutes(const Backend& backend, ByteView /*arguments*/) {
  return by_family(backend.node, [](const Node& node, Family family) {
    return destination_records(node, family, append_xroute_record);
  });
}

Outcome get_routes(const Backend& backend, ByteView /*arguments*/) {
  return by_family(backend.node, [](const Node& node, Family family) {
    return destination_records(node, family, append_route_records);
  });
}

Outcome get_neighbours(const Backend& backend, ByteView /*arguments*/) {
  return by_family(backend.node, neighbour_records);
}

Outcome get_status(const Backend& backend, ByteView /*arguments*/) {
  Reply reply = ask(backend, "show status");
  reply.lines = converted(std::move(reply.lines), encode_json_members);
  return {std::move(reply)};
}

Outcome why(const Backend& backend, ByteView arguments) {
  const auto prefix = Prefix::parse(string_argument(arguments, "prefix"));
  if (!prefix) {
    return refusal("prefix: expected an address or a prefix");
  }
  Reply reply = ask(backend, "show why " + prefix->text());
  reply.lines = in_array("candidates", converted(std::move(reply.lines), encode_json_lines));
  return {std::move(reply)};
}

Outcome reload(const Backend& backend, ByteView /*arguments*/) {
  Reply reply = ask(backend, "reload");
  reply.lines = nullptr;  // they are text, and are in the log too
  return {reply};
}

struct Parameter {
  std::string_view name;
  ValueType type;
};

struct Method {
  std::string_view name;
  Outcome (*call)(const Backend&, ByteView arguments);
  std::span<const Parameter> parameters;
};

constexpr std::array kInterfaceParameters{Parameter{"ifname", ValueType::string}};
constexpr std::array kFilterParameters{Parameter{"ifname", ValueType::string},
                                       Parameter{"type", ValueType::int32},
                                       Parameter{"metric", ValueType::int32}};
constexpr std::array kWhyParameters{Parameter{"prefix", ValueType::string}};

constexpr std::array kMethods{
    Method{"add_interface", add_interface, kInterfaceParameters},
    Method{"add_filter", add_filter, kFilterParameters},
    Method{"get_info", get_info},
    Method{"get_xroutes", get_xroutes},
    Method{"get_routes", get_routes},
    Method{"get_neighbours", get_neighbours},
    Method{"get_status", get_status},
    Method{"why", why, kWhyParameters},
    Method{"reload", reload},
};

}  // namespace

void encode_signature(Encoder& encoder) {
  for (const Method& method : kMethods) {
    const size_t table = encoder.begin(ValueType::table, method.name);
    for (const Parameter& parameter : method.parameters) {
      encoder.int32(parameter.name, static_cast<uint32_t>(parameter.type));
    }
    encoder.end(table);
  }
}

Outcome call_method(const Backend& backend, std::string_view method, ByteView arguments) {
  const auto* found = std::ranges::find(kMethods, method, &Method::name);
  if (found == kMethods.end()) {
    return refusal("there is no such method", Status::method_not_found);
  }
  try {
    return found->call(backend, arguments);
  } catch (const Error& error) {
    return refusal(error.what(), Status::unknown_error);
  }
}

}  // namespace shinar::ubus
