// The commands that show the data plane's counters, and follow its traces.
#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/text.h"

namespace shinar::ctl {
namespace {

[[noreturn]] void follow_lines(const Invocation& invocation, const std::string& request) {
  const auto print = [](const std::string& line) {
    print_json(Json::parse(line), true);
    std::fflush(stdout);
  };
  Connection connection(invocation.socket);
  connection.ask(request, print);
  connection.follow(print);
}

void print_bare_flows(const Json& flows) {
  if (flows.empty()) {
    return;
  }
  Table table({"BARE-FROM", "TO", "DROPPED-BY"});
  for (const Json& flow : flows) {
    std::string rules;
    for (const Json& rule : flow.at("rules")) {
      rules += (rules.empty() ? "" : "; or by ") + rule.get<std::string>();
    }
    table.add({cell(flow, "source"), cell(flow, "destination"), {rules, Tone::warning}});
  }
  fmt::print("\n");
  table.print();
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
    egresses.add({router_cell(egress), cell(egress, "node_id"), cell(egress, "mtu"),
                  cell(egress, "traced")});
  }
  egresses.print();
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
  if (report.at("unsent").value("from_the_mesh", uint64_t{0}) > 0) {
    fmt::print(
        "\nA protect rule drops traffic that neighbours send through this router. Add 'src-ip' to\n"
        "let that pass, or 'transit' to protect it too. The log names the rule.\n");
  }
  print_bare_flows(report.value("bare_flows", Json::array()));
  fmt::print("\n");
  Table associations({"FROM", "TO", "METHOD", "SPI", "BY"});
  for (const Json& each : report.at("associations")) {
    associations.add({router_cell(each, "from"),
                      router_cell(each, "to"),
                      cell(each, "method"),
                      {fmt::format("{:08x}", each.at("spi").get<uint32_t>())},
                      cell(each, "by")});
  }
  associations.print();
  for (const Json& each : report.at("associations")) {
    const Json holders = each.value("shared_with", Json::array());
    Json names = each.value("shared_with_names", Json::array());
    for (size_t index = 0; index < holders.size(); ++index) {
      const Json& holder = names[index].is_null() ? holders[index] : names[index];
      fmt::print("Router {} has the key of {:08x}.\n", printable(holder.get<std::string>()),
                 each.at("spi").get<uint32_t>());
    }
  }
  return kSuccess;
}

}  // namespace shinar::ctl
