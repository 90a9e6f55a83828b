#pragma once

#include "babelctl/commands/overview.h"

// The daemon's reports in the Prometheus text format.
namespace shinar::ctl {

std::string metrics_text(const Overview& overview);
// `babel_up` alone: all that can be said of a daemon that does not answer.
std::string liveness_metric(bool up);

}  // namespace shinar::ctl
