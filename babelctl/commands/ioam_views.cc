// The commands that show traces and what has been learnt from them.
#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/address.h"
#include "base/text.h"

namespace shinar::ctl {
namespace {

Cell time_cell(const Json& hop, const char* field) {
  const Json value = hop.value(field, Json());
  return value.is_null() ? Cell{"-"} : Cell{fmt::format("{:.3f} ms", value.get<double>() / 1000)};
}

// One row for each router on the way, also for those that wrote nothing.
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

void print_flow(const Json& flow) {
  const auto text = [&](const char* field) { return cell(flow, field).text; };
  Table line;
  line.add({{"From " + text("ingress") + ", edge to edge"},
            flow.at("verified") == true ? Cell{text("assurance"), Tone::good}
                                        : Cell{"not verified", Tone::warning},
            {fmt::format("{} packets, {} lost, {} reordered, {} duplicated", text("packets"),
                         text("lost"), text("reordered"), text("duplicated"))},
            {"delay " +
             (flow.at("clocks_differ") == true ? "unknown" : time_cell(flow, "delay_us").text)},
            {"wait " + time_cell(flow, "wait_us").text}});
  line.print();
}

[[noreturn]] void follow_lines(const Invocation& invocation, const std::string& request) {
  const auto print = [](const std::string& line) {
    print_json(Json::parse(line), true);
    std::fflush(stdout);
  };
  Connection connection(invocation.socket);
  connection.ask(request, print);
  connection.follow(print);
}

}  // namespace

int data_plane(const Invocation& invocation) {
  const Json report = fetch(invocation, "show ioam").at(0);
  if (invocation.json) {
    print_json(report);
    return kSuccess;
  }
  const auto text = [&](const char* field) { return cell(report, field).text; };
  Table table;
  table.add({{"Domain"}, {text("domain") + ", namespace " + text("namespace")}});
  table.add({{"Locator"}, {text("locator") + ", node id " + text("node_id")}});
  if (report.value("identity", false)) {
    table.add({{"Keys"},
               {fmt::format("{} fixed; exchanged with {} routers, failing with {}", text("keys"),
                            text("routers_certified"), text("routers_failing"))}});
  } else {
    table.add({{"Keys"},
               {text("keys") +
                (report.at("signs") == true ? ", ours among them" : ", none of them ours")}});
  }
  std::string facilities;
  const Json capabilities = report.value("capabilities", Json::object());
  for (const auto& [name, used] : capabilities.items()) {
    facilities += used == true ? ", " + name : "";
  }
  table.add({{"Kernel"}, {"queue by " + text("queue") + facilities}});
  if (const Json cause = report.value("no_ebpf", Json()); cause.is_string()) {
    table.add({{"No eBPF"}, cell(report, "no_ebpf")});
  }
  table.add({{"Encapsulation"}, {"by the " + text("encapsulation")}});
  table.add({{"Id collisions"},
             cell(report, "collisions", report.at("collisions") == 0 ? Tone::plain : Tone::bad)});
  table.add({{"Traced"},
             {fmt::format("{}, {} of them by a companion", text("traced"),
                          report.value("companions", uint64_t{0}))}});
  table.add({{"Left untraced"}, counts_cell(report.at("untraced"))});
  table.add({{"Signed"}, cell(report, "signed")});
  table.add({{"Left unsigned"}, counts_cell(report.at("not_signed"))});
  table.add({{"Short ways"},
             {fmt::format("{} by eBPF, {} straight to a link", report.value("by_ebpf", uint64_t{0}),
                          report.value("by_output_cache", uint64_t{0}))}});
  if (report.value("overflowed", uint64_t{0}) > 0) {
    table.add({{"Lost to overload"}, cell(report, "overflowed", Tone::bad)});
  }
  table.add({{"Direct Export"}, counts_cell(report.value("exports", Json::object()))});
  table.add({{"Refused at the edge"}, cell(report, "refused")});
  table.add(
      {{"Not verified"}, {text("skipped") + " skipped, " + text("unconfirmed") + " unconfirmed"}});
  table.print();
  fmt::print("\n");
  Table egresses({"EGRESS", "NODE-ID", "PROVEN-MTU", "TRACED"});
  for (const Json& egress : report.at("egresses")) {
    egresses.add({cell(egress, "router_id"), cell(egress, "node_id"), cell(egress, "mtu"),
                  cell(egress, "traced")});
  }
  egresses.print();
  return kSuccess;
}

int paths(const Invocation& invocation) {
  const Json rows = fetch(invocation, "show paths");
  if (invocation.json) {
    print_json(rows);
    return kSuccess;
  }
  for (const Json& path : rows) {
    if (path.value("kind", "") == "e2e") {
      print_flow(path);
      continue;
    }
    const auto text = [&](const char* field) { return cell(path, field).text; };
    Table heading;
    heading.add({{"From " + text("ingress")},
                 path.at("verified") == true ? Cell{"verified", Tone::good}
                                             : Cell{"not verified", Tone::warning},
                 {text("packets") + " packets"},
                 {path.at("current") == true ? fmt::format("current; {} lost, {} path changes",
                                                           text("lost"), text("path_changes"))
                                             : fmt::format("last used {} s ago", text("idle"))}});
    heading.print();
    print_hops(path, true);
  }
  fmt::print("{}\n", rows.empty()
                         ? "No trace has ended here yet."
                         : "DELAY includes any difference between the clocks; WAIT does not.");
  return kSuccess;
}

int verdicts(const Invocation& invocation) {
  const Json counts = fetch(invocation, "show verdicts").at(0);
  if (invocation.json) {
    print_json(counts);
    return kSuccess;
  }
  Table table({"VERDICT", "TRACES"});
  for (const auto& [verdict, count] : counts.items()) {
    const Tone tone = verdict == "valid" ? Tone::good : Tone::bad;
    table.add({{verdict, count == 0 ? Tone::plain : tone}, {count.dump()}});
  }
  table.print();
  return kSuccess;
}

int traces(const Invocation& invocation) {
  const bool with_packets = !invocation.arguments.empty();
  if (with_packets && invocation.arguments[0] != "signed") {
    throw Failure(kUsage, "expected 'signed' or nothing, found '{}'", invocation.arguments[0]);
  }
  follow_lines(invocation, with_packets ? "traces signed" : "traces");
}

int exports(const Invocation& invocation) {
  follow_lines(invocation, "exports");
}

int protection(const Invocation& invocation) {
  const Json report = fetch(invocation, "show protection").at(0);
  if (invocation.json) {
    print_json(report);
    return kSuccess;
  }
  Table table;
  table.add({{"AH"}, {"by the " + cell(report, "ah").text}});
  table.add({{"Sent"}, cell(report, "sent")});
  table.add({{"Dropped instead"}, counts_cell(report.at("unsent"))});
  table.add({{"Accepted"}, cell(report, "accepted")});
  if (report.value("undelivered", uint64_t{0}) > 0) {
    table.add({{"Lost after that"}, cell(report, "undelivered", Tone::bad)});
  }
  table.add({{"Refused"}, counts_cell(report.at("refused"))});
  table.add({{"Requests with a wrong key"}, cell(report, "bad_requests")});
  table.print();
  fmt::print("\n");
  Table associations({"FROM", "TO", "METHOD", "SPI", "BY"});
  for (const Json& each : report.at("associations")) {
    associations.add({cell(each, "from"),
                      cell(each, "to"),
                      cell(each, "method"),
                      {fmt::format("{:08x}", each.at("spi").get<uint32_t>())},
                      cell(each, "by")});
  }
  associations.print();
  for (const Json& each : report.at("associations")) {
    for (const Json& holder : each.value("shared_with", Json::array())) {
      fmt::print("Router {} has the key of {:08x}.\n", printable(holder.get<std::string>()),
                 each.at("spi").get<uint32_t>());
    }
  }
  return kSuccess;
}

int trace(const Invocation& invocation) {
  const std::string& address = invocation.arguments[0];
  if (!Address::parse(address)) {
    throw Failure(kUsage, "expected an address, found '{}'", address);
  }
  const Json result = fetch(invocation, "trace " + address).at(0);
  const std::string verdict = result.at("verdict");
  const bool proven = verdict == "valid" && result.at("authentic") == true;
  if (invocation.json) {
    print_json(result);
  } else if (verdict == "lost") {
    throw Failure(kNo, "no answer from router {}", cell(result, "egress").text);
  } else {
    print_hops(result, false);
    Table summary;
    summary.add(
        {{"Router " + cell(result, "egress").text + " finds the trace"},
         {verdict + (result.at("authentic") == true ? "" : ", but its answer is not signed"),
          proven ? Tone::good : Tone::bad}});
    summary.print();
  }
  return proven ? kSuccess : kNo;
}

}  // namespace shinar::ctl
