#pragma once

#include "tests/sim/mesh.h"

namespace shinar::sim {

// If the environment has SHINAR_TRACE, prints each packet and route change of a mesh whose line
// contains that text. "fd00:3::1" follows one prefix; an empty text shows everything.
class Trace : MeshObserver {
 public:
  explicit Trace(Mesh& mesh);
  Trace(const Trace&) = delete;
  Trace& operator=(const Trace&) = delete;
  ~Trace() override { std::erase(mesh_.observers, static_cast<MeshObserver*>(this)); }

  // Printed whatever the text is.
  void note(std::string_view line) const;

 private:
  void sent(const Capture& packet) override;
  void route_changed(size_t router, const RouteKey& route) override;
  void print_if_wanted(const std::string& line) const;

  Mesh& mesh_;
  const char* wanted_;
};

}  // namespace shinar::sim
