#pragma once

#include "dataplane/node.h"

namespace shinar::dataplane {

// For an encapsulated packet on its way through: it is sent on with our entry signed, or else
// passes as it came.
Action process_transit(Node& node, const Input& input, const Moment& now);

}  // namespace shinar::dataplane
