// `babelctl policy`: who qualifies, why not, what routers say of themselves, and the chosen paths.
#include "babelctl/commands/domain_registry.h"
#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/text.h"

namespace shinar::ctl {
namespace {

int show_qualifying(const Invocation& invocation, const std::string& wish, bool explain) {
  const Json rows = fetch(invocation, policy_request(wish));
  Table table({"ROUTER", "QUALIFIES", "ATTESTED", explain ? "WHY" : "BY"});
  bool any = false;
  for (const Json& row : rows) {
    const bool qualifies = row.at("qualifies");
    Cell why = cell(row, explain && !qualifies ? "reason" : "by");
    why.text +=
        explain && !row.at("error").is_null() ? "; fetching: " + cell(row, "error").text : "";
    if (explain && !row.value("not_attested", Json()).is_null()) {
      why.text += "; " + cell(row, "not_attested").text;
    }
    const char* attested = row.value("endorsement", Json()) == "unbound" ? "unbound" : "yes";
    table.add({router_cell(row),
               qualifies ? Cell{"yes", Tone::good} : Cell{"no", Tone::bad},
               {row.at("attested") == true ? attested : "-"},
               why});
    any |= qualifies;
  }
  invocation.json ? print_json(rows) : table.print();
  return any ? kSuccess : kNo;
}

// A daemon of an earlier release measures nothing.
std::string measures_of(const Json& path) {
  std::string text;
  if (const Json delay = path.value("round_trip_us", Json()); !delay.is_null()) {
    text += fmt::format(", round trip {:.1f} ms", delay.get<double>() / 1000);
  }
  if (const Json loss = path.value("loss", Json()); !loss.is_null()) {
    text += fmt::format(", loss {:.0f}%", 100 * loss.get<double>());
  }
  return text;
}

void print_steered_hops(const Json& path, std::string_view indent) {
  for (const Json& hop : path.at("hops")) {
    if (hop.value("unverified", false)) {
      fmt::print("{}unverified stretch\n", indent);
    }
    fmt::print("{}{}  index {}\n", indent, router_cell(hop).text, cell(hop, "index").text);
  }
}

void print_steered_path(const Json& path) {
  const double sent = path.at("sent");
  const double confirmed = path.at("confirmed");
  const std::string prefer = path.value("prefer", "cost");
  fmt::print("Policy {}{}{} to {}: {}\n", printable(cell(path, "policy").text),
             prefer != "cost" ? " prefer " + printable(prefer) : "",
             path.value("allow_unverified", false) ? " allow-unverified" : "",
             router_cell(path, "egress").text,
             path.at("hops").empty()
                 ? "no compliant path"
                 : fmt::format("cost {}, {:.0f} of {:.0f} packets confirmed ({:.0f}%)",
                               cell(path, "cost").text, confirmed, sent,
                               100 * confirmed / std::max(sent, 1.0)));
  print_steered_hops(path, "  ");
  if (const std::string measures = measures_of(path); !measures.empty()) {
    fmt::print("  Lately:{}\n", measures.substr(1));
  }
  for (const auto& [field, title] : {std::pair("last_fault", "fault"), {"last_move", "move"}}) {
    if (!path.value(field, Json()).is_null()) {
      fmt::print("  Last {}: {}\n", title, printable(cell(path, field).text));
    }
  }
  for (const Json& other : path.value("alternatives", Json::array())) {
    fmt::print("  {}: {}, {}, cost {}{}\n", other.at("standby") == true ? "Standby" : "Alternative",
               other.at("ready") == true ? "ready" : "not answering",
               other.at("disjoint") == true ? "disjoint" : "not disjoint", cell(other, "cost").text,
               measures_of(other));
    print_steered_hops(other, "    ");
  }
}

int show_steered_paths(const Invocation& invocation) {
  const Json report = fetch(invocation, "show steering").at(0);
  if (invocation.json) {
    print_json(report);
    return kSuccess;
  }
  for (const Json& path : report.at("paths")) {
    print_steered_path(path);
  }
  Table table;
  table.add({{"steered"}, cell(report, "steered")});
  table.add({{"not steered"}, counts_cell(report.at("unsteered"))});
  table.add({{"as a hop"}, {counts_cell(report.at("as_a_hop")).text}});
  table.add({{"links"},
             {fmt::format("{} proven, {} not", cell(report, "links").text,
                          report.value("links_unproven", uint64_t{0}))}});
  if (report.value("stretches", 0) > 0) {
    table.add({{"stretches"}, cell(report, "stretches")});
  }
  table.print();
  return kSuccess;
}

void add_attributes(Table& table, const Json& router) {
  const auto add = [&](const std::string& name, const std::string& value) {
    table.add({router_cell(router), {name}, {value}});
  };
  for (const char* name : {"manufacturer", "operator", "jurisdiction"}) {
    if (!router.at(name).is_null()) {
      add(name, router.at(name));
    }
  }
  for (const Json& each : router.at("software")) {
    add("software", cell(each, "name").text + " " + cell(each, "version").text);
  }
  for (const Json& each : router.at("open")) {
    const Json& value = each.at("value");
    add(each.at("name"), (value.is_string() ? value.get<std::string>() : value.dump()) +
                             (each.at("in_registry") == true ? "" : " (not as in our registry)"));
  }
}

int show_attributes(const Invocation& invocation) {
  const Json report = fetch(invocation, "show attributes").at(0);
  if (invocation.json) {
    print_json(report);
    return kSuccess;
  }
  if (!report.at("defined").empty()) {
    Table defined({"DEFINED", "TYPE"});
    for (const Json& each : report.at("defined")) {
      std::string type = each.at("type");
      for (const Json& value : each.at("values")) {
        type += " " + value.get<std::string>();
      }
      defined.add({cell(each, "name"), {type}});
    }
    defined.print();
    fmt::print("\n");
  }
  Table values({"ROUTER", "ATTRIBUTE", "VALUE"});
  add_attributes(values, report.at("own"));
  for (const Json& router : report.at("routers")) {
    add_attributes(values, router);
  }
  values.print();
  return kSuccess;
}

}  // namespace

int policies(const Invocation& invocation) {
  const std::vector<std::string>& words = invocation.arguments;
  if ((words[0] == "check" || words[0] == "explain") && words.size() == 2) {
    return show_qualifying(invocation, words[1], words[0] == "explain");
  }
  if (words[0] == "paths" && words.size() == 1) {
    return show_steered_paths(invocation);
  }
  if (words[0] == "register" && words.size() == 5) {
    return register_policy(invocation);
  }
  if (words[0] == "define" && words.size() >= 5) {
    return define_attribute(invocation);
  }
  if (words[0] == "attributes" && words.size() == 1) {
    return show_attributes(invocation);
  }
  throw Failure(
      kUsage,
      "usage: babelctl policy check|explain NAME|FORMULA, policy paths|attributes, policy "
      "register AUTHORITY-DIR FILE ID FORMULA, or policy define AUTHORITY-DIR FILE NAME TYPE "
      "[VALUE...]");
}

}  // namespace shinar::ctl
