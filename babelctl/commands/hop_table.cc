#include "babelctl/commands/hop_table.h"

#include <fmt/format.h>

namespace shinar::ctl {
namespace {

Cell hop_router_cell(const Json& hop) {
  if (!hop.at("router_id").is_null()) {
    return router_cell(hop);
  }
  return hop.at("node_id").is_null() ? Cell{cell(hop, "address").text + " (no IOAM)", Tone::warning}
                                     : Cell{"node " + cell(hop, "node_id").text};
}

// The router, with its interface if that is known.
std::string link_end(const Json& link, const std::string& end) {
  const std::string interface = cell(link, end + "_interface_name").text;
  return cell(link, end + "_name").text + (interface != "-" ? " (" + interface + ")" : "");
}

}  // namespace

Cell time_cell(const Json& object, const char* field) {
  const Json value = object.value(field, Json());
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
    const bool clocks_differ =
        hop.value("clocks_differ", number > 0 && hop.at("delay_us").is_null());
    std::vector<Cell> row{
        {fmt::format("  {}", ++number)},
        hop_router_cell(hop),
        named_cell(hop, "ingress_interface_name", "ingress_interface"),
        named_cell(hop, "egress_interface_name", "egress_interface"),
        clocks_differ ? Cell{"clocks differ", Tone::warning} : time_cell(hop, "delay_us"),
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

Cell loss_cell(const Json& link) {
  if (link.at("lost") == 0) {
    return {"0%", Tone::good};
  }
  // Any loss shows, however little.
  return {fmt::format("{:.1f}%", std::max(link.at("loss_percent").get<double>(), 0.1)), Tone::bad};
}

std::string loss_sentence(const Json& link, std::string_view what) {
  const std::string amount = fmt::format("{} of {} {} ({}) were lost", cell(link, "lost").text,
                                         cell(link, "sent").text, what, loss_cell(link).text);
  if (link.value("direction", "") == "round-trip") {
    return fmt::format("{} beyond {}, on the way to {} or back.", amount, link_end(link, "from"),
                       cell(link, "to_name").text);
  }
  return fmt::format("{} {} from {} to {}.", amount,
                     link.at("stretch") == true ? "somewhere on the stretch" : "on the link",
                     link_end(link, "from"), link_end(link, "to"));
}

}  // namespace shinar::ctl
