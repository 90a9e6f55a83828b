#pragma once

#include "tests/sim/mesh.h"

namespace shinar::sim {

// Users' packets from one router to another, at a steady pace.
struct Flow {
  Mesh& mesh;
  size_t from = 0;
  size_t to = 0;
  Duration gap = 10ms;

  // Returns for how long of that time there was no path.
  Duration run_for(Duration length) const {
    Duration outage{};
    for (const Time end = mesh.now() + length; mesh.now() < end; mesh.run_for(gap)) {
      outage += mesh.send_data(from, to).end == Journey::End::arrived ? 0s : gap;
    }
    return outage;
  }
  size_t first_hop() const { return mesh.next_routers(from, Mesh::prefix_of(to)).at(0); }
};

// Router 0 reaches router 1 over link 0, or through router 2.
inline void connect_triangle(Mesh& mesh, const InterfaceSettings& settings = {},
                             const Medium& direct = {}) {
  mesh.provide_sensors();
  mesh.connect({0, 1}, settings, direct);
  mesh.connect({0, 2}, settings);
  mesh.connect({2, 1}, settings);
}

}  // namespace shinar::sim
