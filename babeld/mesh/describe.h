#pragma once

#include "babeld/mesh/snapshot.h"

namespace shinar::mesh {

// The map as one JSON object on one line. Its fields are in docs/reference/mesh.md.
std::string describe(const Snapshot& snapshot);

}  // namespace shinar::mesh
