// `babelctl paths`: what sampled traffic has shown of its paths.
#include "babelctl/commands/hop_table.h"
#include "babelctl/failure.h"

namespace shinar::ctl {
namespace {

void print_flow(const Json& flow) {
  const auto text = [&](const char* field) { return cell(flow, field).text; };
  Table line;
  line.add({{"From " + router_cell(flow, "ingress").text + ", edge to edge"},
            flow.at("verified") == true ? Cell{text("assurance"), Tone::good}
                                        : Cell{"not verified", Tone::warning},
            {fmt::format("{} packets, {} lost, {} reordered, {} duplicated", text("packets"),
                         text("lost"), text("reordered"), text("duplicated"))},
            {"delay " +
             (flow.at("clocks_differ") == true ? "unknown" : time_cell(flow, "delay_us").text)},
            {"wait " + time_cell(flow, "wait_us").text}});
  line.print();
}

void print_located_loss(const Json& path) {
  Table lines;
  for (const Json& link : path.value("links", Json::array())) {
    if (link.at("lost") != 0) {
      lines.add({{"  " + loss_sentence(link, "traces"), Tone::bad}});
    }
  }
  lines.print();
}

}  // namespace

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
    heading.add({{"From " + router_cell(path, "ingress").text},
                 path.at("verified") == true ? Cell{"verified", Tone::good}
                                             : Cell{"not verified", Tone::warning},
                 {text("packets") + " packets"},
                 {path.at("current") == true ? fmt::format("current; {} lost, {} path changes",
                                                           text("lost"), text("path_changes"))
                                             : fmt::format("last used {} s ago", text("idle"))}});
    heading.print();
    print_hops(path, true);
    print_located_loss(path);
  }
  fmt::print("{}\n", rows.empty()
                         ? "No trace has ended here yet."
                         : "DELAY includes any difference between the clocks; WAIT does not.");
  return kSuccess;
}

}  // namespace shinar::ctl
