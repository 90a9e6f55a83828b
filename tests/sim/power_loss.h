#pragma once

#include <istream>

#include "tests/sim/mesh.h"

namespace shinar::sim {

// A community network: who hears whom, and how well.
struct NetworkMap {
  struct Link {
    size_t a = 0;
    size_t b = 0;
    bool radio = false;
    double a_to_b = 1;
    double b_to_a = 1;
  };

  size_t routers = 0;
  std::vector<Link> links;

  // A line of headings, then "A B radio|wire A_TO_B B_TO_A" for each link, with routers numbered
  // from 1. Throws an error that names the line.
  static NetworkMap read(std::istream& text, std::string_view name);
};

// Pairs of routers talk both ways, while the busiest routers lose power one after another. A router
// has one radio, on which multicast gets one try and unicast four, and an interface for each wire.
struct PowerLoss {
  uint32_t seed = 1;
  size_t pairs = 100;  // at random, or all that there are
  size_t failures = 10;
  std::optional<size_t> victim;  // in the place of the busiest
  size_t stock_every = 0;        // every so-manieth router is stock babeld; 0 means none
  bool interface_for_each_link = false;
  bool reports_stations = true;
  bool unicast_quality = false;
  Duration warm_up = 120s;
  Duration downtime = 90s;
  Duration recovery = 30s;  // from one router's return to the next failure

  struct Result {
    // For each pair that lost its path and had another, sorted. None is longer than `downtime`.
    std::vector<Duration> outages;
    // What arrived, outages included, as a share of what the most reliable paths would deliver.
    double delivery = 0;
    double radio_bytes_per_second = 0;
    Duration longest_loop{};

    Duration outage_at(double share) const;
  };

  Result run(const NetworkMap& map) const;
};

}  // namespace shinar::sim
