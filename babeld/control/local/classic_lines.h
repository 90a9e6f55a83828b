#pragma once

#include "babeld/control/local/answer.h"
#include "babeld/control/local/monitor_view.h"

// The lines of babeld's local protocol 1.0. Clients read them by position: they are frozen.
namespace shinar {

std::string banner(const Node& node);
Answer classic_dump(const Node& node);
// The answer to one of the requests that list objects: `dump`, and the parts of it that AREDN's
// babeld offers. Empty for any other request.
Answer dump_for(std::string_view request, const Node& node);
// babeld's SIGUSR1 tables.
Answer classic_tables(const Node& node);

}  // namespace shinar
