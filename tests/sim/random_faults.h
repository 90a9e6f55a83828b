#pragma once

#include "tests/sim/trace.h"

namespace shinar::sim {

// How much a round of faults may upset the mesh, from the least to the most.
enum class Upset : uint8_t {
  none,       // no packet need be lost
  signalled,  // the routers next to it know at once
  restart,    // a daemon has to learn its routes again
  silent,     // Hellos have to be missed
  lossy,      // packets were lost, retractions among them
};

// A random mesh of Shinar and stock routers, and the faults that befall it. A seed fixes both.
class RandomFaults {
 public:
  explicit RandomFaults(uint32_t seed);

  // The prefixes besides each router's own. Most have several origins, and cover the others.
  static std::vector<RouteKey> shared_prefixes();
  Mesh& mesh() { return mesh_; }
  Duration hello_interval() const { return hello_interval_; }
  // The mesh, and every fault so far.
  const std::string& story() const { return story_; }

  // Stops a Shinar router gracefully and restarts it within the time that it promised.
  void restart_gracefully();
  // Brings about one fault, or a few that overlap. Every daemon runs afterwards, unless its machine
  // is off, and links lose everything or nothing.
  Upset disturb();

 private:
  size_t pick(size_t count) { return mesh_.random()() % count; }
  Duration pick_time(Duration bound);
  std::optional<size_t> pick_running(bool only_shinar);
  void tell(const std::string& line);
  void add_link(const std::vector<size_t>& routers, InterfaceSettings settings);
  void build();
  void build_crowd();

  Upset one_fault();
  Upset change_prefix(std::optional<size_t> router);
  Upset change_carrier(size_t link);
  Upset blink_carrier(size_t link);
  Upset change_silence(size_t link);
  Upset change_power(size_t router);
  Upset change_cost();
  Upset change_refusal();
  Upset lose_packets(size_t link);
  Upset restart_with_changes();
  Upset restart_at_once();

  Mesh mesh_;
  Trace trace_{mesh_};
  Duration hello_interval_;
  std::string story_;
};

}  // namespace shinar::sim
