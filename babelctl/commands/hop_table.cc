#include "babelctl/commands/hop_table.h"

#include <fmt/format.h>

namespace shinar::ctl {

Cell time_cell(const Json& hop, const char* field) {
  const Json value = hop.value(field, Json());
  return value.is_null() ? Cell{"-"} : Cell{fmt::format("{:.3f} ms", value.get<double>() / 1000)};
}

void print_hops(const Json& trace, bool statistics) {
  std::vector<std::string> headings{"  HOP", "ROUTER", "IN", "OUT", "DELAY", "QUEUE"};
  if (statistics) {
    headings.insert(headings.end(), {"WAIT", "LONGEST-WAIT"});
  }
  Table table(headings);
  int number = 0;
  for (const Json& hop : trace.at("hops")) {
    for (int silent = 0; silent < hop.at("silent_before"); ++silent) {
      table.add({{fmt::format("  {}", ++number)}, {"(no IOAM)", Tone::warning}});
    }
    const bool timed = statistics ? hop.at("clocks_differ") == false
                                  : number == 0 || !hop.at("delay_us").is_null();
    std::vector<Cell> row{{fmt::format("  {}", ++number)},
                          hop.at("router_id").is_null() ? Cell{"node " + cell(hop, "node_id").text}
                                                        : cell(hop, "router_id"),
                          cell(hop, "ingress_interface"),
                          cell(hop, "egress_interface"),
                          timed ? time_cell(hop, "delay_us") : Cell{"clocks differ", Tone::warning},
                          cell(hop, "queue_depth")};
    if (statistics) {
      row.insert(row.end(), {time_cell(hop, "wait_us"), time_cell(hop, "longest_wait_us")});
    }
    table.add(row);
  }
  if (trace.at("overflow") == true) {
    table.add({{"  ..."}, {"(the trace is full)", Tone::warning}});
  }
  table.print();
}

}  // namespace shinar::ctl
