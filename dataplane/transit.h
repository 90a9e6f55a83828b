#pragma once

#include "dataplane/loss/loss_meter.h"

namespace shinar::dataplane {

// For an encapsulated packet on its way through: it is sent on with our entry signed, or else
// passes as it came.
Action process_transit(Node& node, LossMeter& loss_meter, const Input& input, const Moment& now);

}  // namespace shinar::dataplane
