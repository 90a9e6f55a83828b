#pragma once

#include <gtest/gtest.h>

#include "babeld/mesh/limits.h"
#include "tests/mesh/mapped_mesh.h"

namespace shinar::sim {

using nlohmann::json;

inline std::string id_text(size_t router) {
  return Mesh::id_of(router).text();
}

// Null if the map has no such thing.
inline json node_of(const json& map, size_t router) {
  const auto found = std::ranges::find_if(
      map.at("nodes"), [&](const json& node) { return node.at("id") == id_text(router); });
  return found != map.at("nodes").end() ? *found : json();
}

inline bool joins(const json& link, size_t one, size_t other) {
  return std::set{link.at("from"), link.at("to")} == std::set<json>{id_text(one), id_text(other)};
}

inline json link_of(const json& map, size_t one, size_t other) {
  const auto found = std::ranges::find_if(
      map.at("links"), [&](const json& link) { return joins(link, one, other); });
  return found != map.at("links").end() ? *found : json();
}

// Routers 0 to `size` - 1 in a line or a ring, where link N leads from router N to the next.
inline void connect_in_a_line(MappedMesh& network, bool ring = false) {
  const size_t size = network.routers.size();
  for (size_t router = 0; router + (ring ? 0 : 1) < size; ++router) {
    network.routers.connect({router, (router + 1) % size});
  }
}

inline void settle(MappedMesh& network) {
  network.start_all();
  network.run_for(20s);
}

inline json whole_map(MappedMesh& network, size_t viewer = 0) {
  EXPECT_TRUE(network.look_until(
      viewer, [](const json& map) { return map.at("complete") == true; }, 11s));
  return network.look(viewer);
}

inline mesh::Link link_to(size_t from, size_t to) {
  return {.interface = "eth0",
          .own_address = Mesh::address_of(from),
          .address = Mesh::address_of(to),
          .far_end = {mesh::FarEnd::Evidence::locator, Mesh::id_of(to)}};
}

inline mesh::Report largest_report(size_t router) {
  mesh::Report report{Mesh::id_of(router), 1, mesh::Coordinates{1, 2}};
  for (size_t index = 0; index < mesh::kMaxLinks; ++index) {
    report.links.push_back(link_to(router, 1000 + index));
    report.links.back().interface = std::string(mesh::kMaxInterfaceName, 'x');
  }
  report.events.resize(mesh::kMaxLinkEvents);
  return report;
}

}  // namespace shinar::sim
