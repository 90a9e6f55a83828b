// The commands that show the state of routing.
#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/address.h"
#include "base/heap_sort.h"

namespace shinar::ctl {
namespace {

using Row = std::vector<Cell>;

void show(const Invocation& invocation, const Json& rows, const std::vector<std::string>& headings,
          Row (*to_row)(const Json&)) {
  if (invocation.json) {
    print_json(rows);
    return;
  }
  Table table(headings);
  for (const Json& row : rows) {
    table.add(to_row(row));
  }
  table.print();
}

Cell cost_cell(const Json& object, const std::string& field) {
  return object.at(field) == UINT16_MAX ? Cell{"inf", Tone::bad} : cell(object, field);
}

Cell prefix_cell(const Json& route) {
  const auto source = route.at("from").get<std::string>();
  return {route.at("prefix").get<std::string>() +
          (source.ends_with("/0") ? "" : " from " + source)};
}

// A prefix, an address, or a router by its name or id. The daemon knows which names there are.
std::string checked_subject(const std::string& text) {
  const auto in_name = [](uint8_t each) { return std::isalnum(each) != 0 || each == '-'; };
  if (!Prefix::parse(text) && !RouterId::parse(text) &&
      !(std::ranges::all_of(text, in_name) &&
        text.find_first_not_of("0123456789") != std::string::npos)) {
    throw Failure(kUsage, "expected a prefix, an address or a router, found '{}'", text);
  }
  return text;
}

Row interface_row(const Json& interface) {
  const bool up = interface.at("up");
  const Cell troubled{(up ? "up: " : "down: ") + cell(interface, "trouble").text, Tone::bad};
  return {cell(interface, "name"),
          up && interface.at("trouble").is_null() ? Cell{"up", Tone::good} : troubled,
          cell(interface, "ipv6"),
          cell(interface, "ipv4"),
          {interface.at("link_quality") == true ? "etx" : "2-of-3"},
          cell(interface, "rxcost"),
          {cell(interface, "hello_interval").text + "s"},
          cell(interface, "mac"),
          cell(interface, "neighbours"),
          counts_cell(interface.at("refused"))};
}

Row neighbour_row(const Json& neighbour) {
  Cell cost = cost_cell(neighbour, "cost");
  if (neighbour.value("suspect", false) == true) {
    cost = {cost.text + " (suspect)", Tone::bad};
  } else if (neighbour.at("damped") == true) {
    cost = {cost.text + " (flapping)", Tone::warning};
  }
  const Json& mac = neighbour.at("mac");
  const Tone secure = mac == "authenticated" ? Tone::good : Tone::warning;
  return {named_cell(neighbour, "router_name", "address"),
          cell(neighbour, "interface"),
          cell(neighbour, "history"),
          cost_cell(neighbour, "rxcost"),
          cost_cell(neighbour, "txcost"),
          cost,
          cell(neighbour, "rtt_ms"),
          cell(neighbour, "routes"),
          cell(neighbour, "mac", mac == "off" ? Tone::plain : secure),
          counts_cell(neighbour.at("refused"))};
}

Cell route_state(const Json& route) {
  if (route.at("local") == true) {
    return {"local", Tone::good};
  }
  if (route.at("selected") == true) {
    return route.at("installed") == true ? Cell{"installed", Tone::good}
                                         : Cell{"shadowed", Tone::warning};
  }
  return {route.at("feasible") == true ? "feasible" : "unfeasible"};
}

Row route_row(const Json& route) {
  return {prefix_cell(route),         route_state(route),
          cost_cell(route, "metric"), named_cell(route, "via_name", "next_hop"),
          cell(route, "interface"),   router_cell(route),
          cell(route, "seqno")};
}

bool wins(const Json& candidate) {
  const Json& verdict = candidate.at("verdict");
  return verdict == "selected" || verdict == "multipath" || verdict == "local";
}

bool drops(const Json& row) {
  return row.at("verdict") == "no-path" || row.at("verdict") == "no-egress";
}

// The rows of rules come first, in the order in which they apply.
bool is_dropped(const Json& rows) {
  for (const Json& row : rows) {
    if (drops(row) && row.at("covers") == "all") {
      return true;
    }
    if (!drops(row) && row.at("verdict") != "best-effort") {
      break;
    }
  }
  return false;
}

Row why_row(const Json& candidate) {
  const Json& verdict = candidate.at("verdict");
  const bool ordinary = verdict == "worse" || verdict == "not-announced" ||
                        verdict == "check-passed" || verdict == "steered" ||
                        verdict == "protected" || verdict == "exempt";
  const Tone loss = ordinary ? Tone::plain : Tone::warning;
  return {prefix_cell(candidate),
          router_cell(candidate, "via"),
          cell(candidate, "interface"),
          cost_cell(candidate, "metric"),
          cell(candidate, "verdict", wins(candidate) ? Tone::good : loss),
          cell(candidate, "reason")};
}

Json sorted_by_prefix(Json rows) {
  std::vector<std::pair<std::optional<Prefix>, size_t>> order;
  for (const Json& row : rows) {
    order.emplace_back(Prefix::parse(row.at("prefix").get<std::string>()), order.size());
  }
  heap_sort(order);
  Json sorted = Json::array();
  for (const auto& [prefix, index] : order) {
    sorted.push_back(std::move(rows[index]));
  }
  return sorted;
}

}  // namespace

int status(const Invocation& invocation) {
  const Json report = fetch(invocation, "show status").at(0);
  if (invocation.json) {
    print_json(report);
    return kSuccess;
  }
  const auto text = [&](const char* field) { return cell(report, field).text; };
  const auto share = [&](const char* part, const char* whole, const char* state) {
    return Cell{fmt::format("{} of {} {}", text(part), text(whole), state),
                report.at(part) == report.at(whole) ? Tone::plain : Tone::warning};
  };
  const int64_t uptime = report.at("uptime");
  Table table;
  if (text("router_name") != "-") {
    table.add({{"Name"}, cell(report, "router_name")});
  }
  table.add({{"Router-id"}, {text("router_id") + ", seqno " + text("seqno")}});
  table.add(
      {{"Daemon"},
       {fmt::format("Shinar {}, pid {}, up {}d {:02}:{:02}:{:02}", text("version"), text("pid"),
                    uptime / 86400, uptime / 3600 % 24, uptime / 60 % 60, uptime % 60)}});
  table.add({{"Interfaces"}, share("interfaces_up", "interfaces", "up")});
  table.add({{"Neighbours"}, share("neighbours_reachable", "neighbours", "reachable")});
  table.add({{"Routes"},
             {fmt::format("{} learnt, {} installed, {} local", text("routes"),
                          text("installed_routes"), text("local_routes"))}});
  table.add({{"Kernel"},
             {fmt::format("{} writes, {} errors, {} repairs", text("kernel_writes"),
                          text("kernel_errors"), text("kernel_repairs")),
              report.at("uninstallable_routes") == 0 ? Tone::plain : Tone::bad}});
  for (const Json& uplink : report.value("uplinks", Json::array())) {
    table.add({{"Uplink"},
               {fmt::format("{} on {} is {}", prefix_cell(uplink).text,
                            cell(uplink, "interface").text, cell(uplink, "reason").text),
                uplink.at("up") == true ? Tone::plain : Tone::bad}});
  }
  for (const Json& fault : report.value("faults", Json::array())) {
    table.add(
        {{"Fault"},
         {cell(fault, "subject").text.append(": ").append(cell(fault, "cause").text), Tone::bad}});
  }
  if (text("ioam") != "off") {
    table.add({{"IOAM"}, {text("ioam"), text("ioam") == "on" ? Tone::plain : Tone::bad}});
  }
  table.print();
  return kSuccess;
}

int interfaces(const Invocation& invocation) {
  show(invocation, fetch(invocation, "show interfaces"),
       {"INTERFACE", "STATE", "IPV6", "IPV4", "COSTING", "RXCOST", "HELLO", "MAC", "NEIGHBOURS",
        "REFUSED"},
       interface_row);
  return kSuccess;
}

int neighbours(const Invocation& invocation) {
  show(invocation, fetch(invocation, "show neighbours"),
       {"NEIGHBOUR", "INTERFACE", "HELLOS", "RXCOST", "TXCOST", "COST", "RTT-MS", "ROUTES", "MAC",
        "REFUSED"},
       neighbour_row);
  return kSuccess;
}

int routes(const Invocation& invocation) {
  const bool all = invocation.arguments.empty();
  const std::string within = all ? "" : " " + checked_subject(invocation.arguments[0]);
  const Json rows = sorted_by_prefix(fetch(invocation, "show routes" + within));
  show(invocation, rows, {"PREFIX", "STATE", "METRIC", "NEXT-HOP", "INTERFACE", "ORIGIN", "SEQNO"},
       route_row);
  return all || !rows.empty() ? kSuccess : kNo;
}

int why(const Invocation& invocation) {
  const Json rows = fetch(invocation, "show why " + checked_subject(invocation.arguments[0]));
  show(invocation, rows, {"PREFIX", "NEIGHBOUR", "INTERFACE", "METRIC", "VERDICT", "REASON"},
       why_row);
  if (is_dropped(rows)) {
    throw Failure(kNo, "a rule drops the traffic to {}", invocation.arguments[0]);
  }
  if (std::any_of(rows.begin(), rows.end(), wins)) {
    return kSuccess;
  }
  throw Failure(kNo, "no route to {}{}", invocation.arguments[0],
                rows.empty() ? ", and no neighbour to offer one" : "");
}

}  // namespace shinar::ctl
