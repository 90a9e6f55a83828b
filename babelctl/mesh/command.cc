#include "babelctl/mesh/command.h"

#include <ctime>
#include <thread>

#include "babelctl/failure.h"
#include "babelctl/mesh/exports.h"
#include "babelctl/report.h"
#include "base/clock.h"

namespace shinar::ctl {
namespace {

// The daemon gives up on a router a little sooner.
constexpr Duration kTimeForAllReports = 12s;
// A link that delivers less in either direction is listed without being asked for.
constexpr double kPoorQuality = 0.8;

Json fetch_whole_mesh(const Invocation& invocation) {
  Connection connection(invocation.socket);
  const Time start = monotonic_now();
  for (bool told = false;; std::this_thread::sleep_for(200ms)) {
    Json mesh = std::move(fetch(connection, "show mesh").at(0));
    const Duration waited = monotonic_now() - start;
    if (mesh.at("complete") == true || waited >= kTimeForAllReports) {
      return mesh;
    }
    if (waited >= 2s && !std::exchange(told, true)) {
      fmt::print(stderr, "babelctl: waiting up to {} s for {} of the routers\n",
                 kTimeForAllReports / 1s, mesh.at("fetching").dump());
    }
  }
}

std::string rough_length(int64_t seconds) {
  constexpr std::array<std::pair<int64_t, const char*>, 3> kUnits{
      {{24 * 3600, "d"}, {3600, "h"}, {60, "min"}}};
  for (const auto& [length, unit] : kUnits) {
    if (seconds >= 2 * length) {
      return fmt::format("{} {}", seconds / length, unit);
    }
  }
  return fmt::format("{} s", seconds);
}

std::string time_of_day(const Json& seconds) {
  const auto time = seconds.get<std::time_t>();
  std::tm parts{};
  localtime_r(&time, &parts);
  return fmt::format("{:02}:{:02}:{:02}", parts.tm_hour, parts.tm_min, parts.tm_sec);
}

bool is_poor(const Json& quality) {
  return !quality.is_null() && quality < kPoorQuality;
}

bool is_poor_link(const Json& link) {
  return is_poor(link.at("forward_quality")) || is_poor(link.at("reverse_quality"));
}

Cell quality_cell(const Json& quality) {
  if (quality.is_null()) {
    return {"-"};
  }
  return {fmt::format("{:.0f}%", 100 * quality.get<double>()),
          is_poor(quality) ? Tone::warning : Tone::plain};
}

std::string cause_in_words(const Json& cause) {
  if (cause == "carrier") {
    return "no carrier";
  }
  return cause == "one-way" ? "heard one way only" : "silent";
}

std::string note_on(const Json& node) {
  const Json& report = node.at("report");
  if (report == "own") {
    return "this router";
  }
  if (node.at("kind") == "stock") {
    return "not a member";
  }
  if (report == "revoked") {
    return "revoked";
  }
  if (report == "refused") {
    return "refuses to report";
  }
  if (report == "fresh" || node.at("state") != "up") {
    return "";
  }
  return report == "stale" ? "has stopped answering" : "does not answer; an older version?";
}

// The tables for people.
class MeshView {
 public:
  explicit MeshView(const Json& mesh) : mesh_(mesh) {
    for (const Json& node : mesh.at("nodes")) {
      labels_[node.at("id")] = node.at("label");
    }
  }

  void print_overview() const {
    print_routers();
    const auto troubled = [](const Json& link) {
      return link.at("state") == "lost" || is_poor_link(link);
    };
    if (std::ranges::any_of(mesh_.at("links"), troubled)) {
      fmt::print("\n");
      print_links(troubled);
    }
    const auto count = [&](const char* list, const char* state) {
      return std::ranges::count_if(mesh_.at(list),
                                   [&](const Json& each) { return each.at("state") == state; });
    };
    fmt::print("\nRouters: {} up, {} lost. Links: {} up, {} of them poor, {} lost.\n",
               count("nodes", "up"), count("nodes", "lost"), count("links", "up"),
               std::ranges::count_if(mesh_.at("links"), is_poor_link), count("links", "lost"));
  }

  void print_links(const std::function<bool(const Json&)>& wanted) const {
    std::multimap<std::pair<std::string, std::string>, const Json*> sorted;
    for (const Json& link : mesh_.at("links")) {
      if (wanted(link)) {
        sorted.emplace(std::pair(end_of(link, "from"), end_of(link, "to")), &link);
      }
    }
    Table table({"FROM", "TO", "KIND", "THERE", "BACK", "STATE"});
    for (const auto& [ends, link] : sorted) {
      table.add({{ends.first},
                 {ends.second},
                 cell(*link, "kind"),
                 quality_cell(link->at("forward_quality")),
                 quality_cell(link->at("reverse_quality")),
                 state_cell(*link)});
    }
    table.print();
  }

  void print_events() const {
    Table table({"TIME", "EVENT", "WHAT"});
    for (const Json& event : mesh_.at("events")) {
      std::string kind = event.at("event");
      std::ranges::replace(kind, '-', ' ');
      std::string what = end_of(event, "from");
      if (!event.at("to").is_null()) {
        what += " to " + end_of(event, "to");
      }
      if (!event.at("cause").is_null()) {
        what += ": " + cause_in_words(event.at("cause"));
      }
      table.add({{time_of_day(event.at("time"))},
                 {kind, kind.ends_with("lost") ? Tone::bad : Tone::good},
                 {what}});
    }
    table.print();
  }

 private:
  std::string end_of(const Json& object, const std::string& end) const {
    const std::string id = object.at(end);
    const std::string label = labels_.contains(id) ? labels_.at(id) : id;
    const Json interface = object.value(end + "_interface", Json());
    return interface.is_null() ? label
                               : fmt::format("{} ({})", label, interface.get<std::string>());
  }

  Cell state_cell(const Json& object) const {
    const std::string state = object.at("state");
    if (state != "lost" || object.at("since").is_null()) {
      return {state, state == "up" ? Tone::good : Tone::warning};
    }
    const int64_t seconds = mesh_.at("time").get<int64_t>() - object.at("since").get<int64_t>();
    const Json cause = object.value("cause", Json());
    return {fmt::format("lost {} ago{}", rough_length(seconds),
                        cause.is_null() ? "" : ": " + cause_in_words(cause)),
            Tone::bad};
  }

  void print_routers() const {
    std::map<std::string, std::map<std::string, int>> links;  // by router and state
    for (const Json& link : mesh_.at("links")) {
      ++links[link.at("from")][link.at("state")];
      ++links[link.at("to")][link.at("state")];
    }
    // This router first, and then the members.
    std::multimap<std::tuple<bool, bool, std::string>, const Json*> sorted;
    for (const Json& node : mesh_.at("nodes")) {
      sorted.emplace(std::tuple(node.at("report") != "own", node.at("router_name").is_null(),
                                node.at("label").get<std::string>()),
                     &node);
    }
    Table table({"ROUTER", "STATE", "LINKS", "NOTE"});
    for (const auto& [order, node] : sorted) {
      std::map<std::string, int>& counts = links[node->at("id")];
      Cell summary{fmt::format("{} up", counts["up"])};
      if (counts["lost"] > 0) {
        summary = {fmt::format("{}, {} lost", summary.text, counts["lost"]), Tone::warning};
      }
      std::vector<Cell> row{cell(*node, "label"), state_cell(*node), summary};
      if (const std::string note = note_on(*node); !note.empty()) {
        row.push_back({note});
      }
      table.add(std::move(row));
    }
    table.print();
  }

  const Json& mesh_;
  std::map<std::string, std::string> labels_;  // by id
};

}  // namespace

int show_mesh(const Invocation& invocation) {
  constexpr std::array<std::string_view, 5> kViews{"", "links", "events", "netjson", "meshviewer"};
  const std::string view = invocation.arguments.empty() ? "" : invocation.arguments.front();
  if (std::ranges::count(kViews, view) == 0) {
    throw Failure(kUsage, "usage: babelctl mesh [links|events|netjson|meshviewer]");
  }
  const Json mesh = fetch_whole_mesh(invocation);
  if (view == "netjson") {
    fmt::print("{}", netjson_of(mesh.dump()));
  } else if (view == "meshviewer") {
    fmt::print("{}", meshviewer_of(mesh.dump()));
  } else if (invocation.json) {
    print_json(view.empty() ? mesh : mesh.at(view));
  } else if (view == "links") {
    MeshView(mesh).print_links([](const Json& /*link*/) { return true; });
  } else if (view == "events") {
    MeshView(mesh).print_events();
  } else {
    MeshView(mesh).print_overview();
  }
  return kSuccess;
}

}  // namespace shinar::ctl
