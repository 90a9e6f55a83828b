#include "babelctl/mesh/exports.h"

#include <ctime>

#include "babelctl/report.h"
#include "base/error.h"

namespace shinar::ctl {
namespace {

// The first of those fields that is not null.
Json first_known(const Json& object, std::initializer_list<const char*> fields, Json otherwise) {
  for (const char* field : fields) {
    if (const auto found = object.find(field); found != object.end() && !found->is_null()) {
      return *found;
    }
  }
  return otherwise;
}

Json known_fields(const Json& object, std::initializer_list<const char*> fields) {
  Json known = Json::object();
  for (const char* field : fields) {
    if (const Json value = first_known(object, {field}, nullptr); !value.is_null()) {
      known[field] = value;
    }
  }
  return known;
}

bool has_coordinates(const Json& node) {
  return known_fields(node, {"latitude", "longitude"}).size() == 2;
}

Json netjson_node(const Json& node) {
  Json result{{"id", node.at("id")}, {"label", first_known(node, {"label"}, node.at("id"))}};
  if (const Json locator = first_known(node, {"locator"}, nullptr); !locator.is_null()) {
    result["local_addresses"] = Json::array({locator});
  }
  result["properties"] = known_fields(node, {"kind", "state", "since"});
  if (has_coordinates(node)) {
    // As netjsongraph.js reads it.
    result["properties"]["location"] = {{"lat", node.at("latitude")},
                                        {"lng", node.at("longitude")}};
  }
  return result;
}

Json netjson_link(const Json& link) {
  return {
      {"source", link.at("from")},
      {"target", link.at("to")},
      {"cost", first_known(link, {"forward_cost", "reverse_cost"}, 1)},
      {"properties", known_fields(link, {"kind", "from_interface", "from_address", "to_interface",
                                         "to_address", "forward_quality", "reverse_quality",
                                         "forward_cost", "reverse_cost", "rtt_ms"})}};
}

Json network_graph(const Json& mesh) {
  Json graph{{"type", "NetworkGraph"},
             {"protocol", "babel"},
             {"version", "2"},
             {"metric", "cost"},
             {"router_id", mesh.at("router_id")},
             {"nodes", Json::array()},
             {"links", Json::array()}};
  for (const Json& node : mesh.at("nodes")) {
    graph["nodes"].push_back(netjson_node(node));
  }
  for (const Json& link : mesh.at("links")) {
    if (link.at("state") == "up") {
      graph["links"].push_back(netjson_link(link));
    }
  }
  return graph;
}

// Meshviewer's URLs allow only letters, digits and dots in an id.
std::string meshviewer_id(std::string id) {
  if (RouterId::parse(id)) {
    std::erase(id, ':');
  }
  std::ranges::replace_if(
      id, [](char each) { return std::isalnum(static_cast<unsigned char>(each)) == 0; }, '.');
  return id;
}

// As yanic, the usual source of such files, writes it.
std::string meshviewer_time(const Json& seconds) {
  const auto time = seconds.get<std::time_t>();
  std::tm parts{};
  gmtime_r(&time, &parts);
  std::array<char, 40> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%Y-%m-%dT%H:%M:%S+0000", &parts)};
}

Json meshviewer_node(const Json& node, const Json& now) {
  const bool online = node.at("state") == "up";
  const Json since = first_known(node, {"since"}, now);
  Json result{{"node_id", meshviewer_id(node.at("id"))},
              {"hostname", first_known(node, {"label"}, node.at("id"))},
              {"is_online", online},
              {"firstseen", meshviewer_time(since)},
              {"lastseen", meshviewer_time(online ? now : since)},
              {"addresses", Json::array()}};
  // Meshviewer adds these up, and we count none.
  for (const char* count : {"clients", "clients_wifi24", "clients_wifi5", "clients_other"}) {
    result[count] = 0;
  }
  if (const Json locator = first_known(node, {"locator"}, nullptr); !locator.is_null()) {
    result["addresses"].push_back(locator);
  }
  if (has_coordinates(node)) {
    result["location"] = known_fields(node, {"latitude", "longitude"});
  }
  return result;
}

Json meshviewer_link(const Json& link) {
  const Json kind = first_known(link, {"kind"}, nullptr);
  const char* type = "other";
  if (kind == "wireless") {
    type = "wifi";
  } else if (kind == "tunnel") {
    type = "vpn";
  }
  return {{"type", type},
          {"source", meshviewer_id(link.at("from"))},
          {"target", meshviewer_id(link.at("to"))},
          {"source_addr", first_known(link, {"from_address"}, "")},
          {"target_addr", first_known(link, {"to_address"}, "")},
          {"source_tq", first_known(link, {"forward_quality", "reverse_quality"}, 1)},
          {"target_tq", first_known(link, {"reverse_quality", "forward_quality"}, 1)}};
}

Json meshviewer_file(const Json& mesh) {
  const Json& now = mesh.at("time");
  Json file{
      {"timestamp", meshviewer_time(now)}, {"nodes", Json::array()}, {"links", Json::array()}};
  for (const Json& node : mesh.at("nodes")) {
    file["nodes"].push_back(meshviewer_node(node, now));
  }
  for (const Json& link : mesh.at("links")) {
    if (link.at("state") == "up") {
      file["links"].push_back(meshviewer_link(link));
    }
  }
  return file;
}

std::string converted(std::string_view mesh_json, Json (*convert)(const Json&)) {
  try {
    return convert(Json::parse(mesh_json)).dump(-1, ' ', true, Json::error_handler_t::replace) +
           "\n";
  } catch (const Json::exception& error) {
    throw Error("expected a map of the mesh: {}", error.what());
  }
}

}  // namespace

std::string netjson_of(std::string_view mesh_json) {
  return converted(mesh_json, network_graph);
}

std::string meshviewer_of(std::string_view mesh_json) {
  return converted(mesh_json, meshviewer_file);
}

}  // namespace shinar::ctl
