// `babelctl trace`: the way to a router, and what each link of it loses.
#include <unistd.h>

#include <csignal>

#include "babelctl/commands/hop_table.h"
#include "babelctl/failure.h"
#include "base/router_names.h"
#include "base/text.h"

namespace shinar::ctl {
namespace {

volatile std::sig_atomic_t trace_interrupted = 0;

struct TraceInterrupted : std::exception {};

// The terminal's second screen, which leaves the scrollback as it was.
class LiveScreen {
 public:
  LiveScreen() { std::fputs("\x1b[?1049h", stdout); }
  LiveScreen(const LiveScreen&) = delete;
  LiveScreen& operator=(const LiveScreen&) = delete;
  ~LiveScreen() {
    std::fputs("\x1b[?1049l", stdout);
    std::fflush(stdout);
  }

  static bool is_possible() {
    const char* terminal = std::getenv("TERM");
    return isatty(STDOUT_FILENO) == 1 &&
           (terminal == nullptr || std::string_view(terminal) != "dumb");
  }
  static void clear() { std::fputs("\x1b[H\x1b[J", stdout); }
};

void print_sentence(std::string text, Tone tone = Tone::plain) {
  Table line;
  line.add({{std::move(text), tone}});
  line.print();
}

// The daemon of the first release sends none of the fields that this and the next few look for.
void print_trace_rules(const Json& result) {
  if (result.value("way", "") == "steered") {
    print_sentence("Steered by: " + cell(result, "steer_rule").text);
  } else if (result.value("steer_rule", Json()).is_string()) {
    print_sentence("Not steered, since no path satisfies: " + cell(result, "steer_rule").text,
                   Tone::warning);
  }
  if (result.value("protect_rule", Json()).is_string()) {
    print_sentence("Protected by: " + cell(result, "protect_rule").text);
  }
  for (const Json& rule : result.value("other_rules", Json::array())) {
    print_sentence("Other traffic to it comes under: " + rule.get<std::string>());
  }
}

void print_trace_verdict(const Json& result) {
  const std::string verdict = result.at("verdict");
  const std::string egress = router_cell(result, "egress").text;
  if (verdict == "lost" || verdict == "awaited") {
    return;
  }
  if (result.value("way", "") == "steered") {
    print_sentence("Each of these routers has proven that it carried the probe.", Tone::good);
    return;
  }
  const bool authentic = result.at("authentic") == true;
  // A router in another namespace cannot tell which key to answer with; that cause is named below.
  const bool explained = !result.value("trace_found", true);
  Table summary;
  summary.add({{"Router " + egress + " finds the trace"},
               {verdict + (authentic || explained ? "" : ", but its answer is not signed"),
                verdict == "valid" && authentic ? Tone::good : Tone::bad}});
  summary.print();
}

// Whether a protected probe has shown that such traffic may not arrive.
bool protection_fails(const Json& result) {
  const Json check = result.value("protection", Json());
  if (!check.is_object() || check.at("outcome") == "untested" || check.at("outcome") == "awaited") {
    return false;
  }
  return check.at("outcome") != "accepted" || check.at("authentic") != true;
}

std::string cure_for_protection(const Json& check) {
  const std::string outcome = check.at("outcome");
  if (outcome == "clock" && check.at("clock_error_ms").is_number()) {
    return fmt::format("This router's clock is {:+.1f} s from that one's. Synchronise them.",
                       check.at("clock_error_ms").get<double>() / 1000);
  }
  if (outcome == "clock") {
    return "Synchronise the two routers' clocks.";
  }
  if (outcome == "no_key" || outcome == "unknown_key" || outcome == "forged") {
    return "Run babelctl keys on both routers, and compare any 'protection-key'.";
  }
  return "Run babelctl doctor on both routers.";
}

void print_trace_protection(const Json& result) {
  const Json check = result.value("protection", Json());
  if (!check.is_object()) {
    return;
  }
  const std::string outcome = cell(check, "outcome").text;
  const std::string egress = router_cell(result, "egress").text;
  if (outcome == "accepted") {
    const bool authentic = check.at("authentic") == true;
    print_sentence(fmt::format("Router {} accepts a protected probe{}.", egress,
                               authentic ? "" : ", but its answer is not signed"),
                   authentic ? Tone::good : Tone::bad);
  } else if (outcome == "untested") {
    print_sentence(
        fmt::format("Protection was not tested, since {} has reported no probe.", egress),
        Tone::warning);
  } else if (outcome == "unanswered") {
    print_sentence("No protected probe was answered. Look for a firewall that drops AH or SPAO.",
                   Tone::bad);
  } else if (protection_fails(result)) {
    print_sentence(fmt::format("Protected traffic is dropped by {}: {}. {}",
                               check.at("dropped_by") == "ingress" ? "this router" : egress,
                               outcome, cure_for_protection(check)),
                   Tone::bad);
  }
}

void print_namespaces(const Json& result) {
  const Json others = result.value("other_namespaces", Json::array());
  for (const Json& other : others) {
    const bool by_namespace = other.at("namespace") != result.at("namespace");
    const char* field = by_namespace ? "namespace" : "option_type";
    print_sentence(
        fmt::format("Router {0} has {1} {2} in its 'ioam-domain', and this one has {1} {3}. They "
                    "must be the same.",
                    router_cell(other).text, by_namespace ? "namespace" : "option-type",
                    cell(other, field).text, cell(result, field).text),
        Tone::bad);
  }
  const std::string verdict = result.at("verdict");
  if (others.empty() && !result.value("trace_found", true) && verdict == "unsigned") {
    print_sentence(
        fmt::format("Router {} has found no trace in namespace {}. Its 'ioam-domain' must "
                    "have that namespace.",
                    router_cell(result, "egress").text, cell(result, "namespace").text),
        Tone::bad);
  }
}

void print_trace_links(const Json& result) {
  Table table({"  DIRECTION", "FROM", "OUT", "TO", "IN", "SENT", "LOST", "LOSS", "DELAY", "WAIT",
               "LONGEST-WAIT"});
  bool estimated = false;
  for (const Json& link : result.at("links")) {
    Cell delay = time_cell(link, "delay_us");
    if (link.at("clocks_differ") == true) {
      estimated = estimated || !link.at("delay_us").is_null();
      delay = link.at("delay_us").is_null() ? Cell{"clocks differ", Tone::warning}
                                            : Cell{"~" + delay.text};
    }
    std::vector<Cell> row{{"  " + cell(link, "direction").text},
                          cell(link, "from_name"),
                          named_cell(link, "from_interface_name", "from_interface"),
                          cell(link, "to_name"),
                          named_cell(link, "to_interface_name", "to_interface"),
                          cell(link, "sent"),
                          cell(link, "lost"),
                          loss_cell(link),
                          delay,
                          time_cell(link, "wait_us"),
                          time_cell(link, "longest_wait_us")};
    if (link.at("stretch") == true) {
      std::string through;
      for (const Json& router : link.at("through")) {
        through += (through.empty() ? " through " : ", ") + router.get<std::string>();
      }
      row.push_back({"a stretch" + through, Tone::warning});
    }
    table.add(row);
  }
  table.print();
  if (estimated) {
    print_sentence("A DELAY with ~ is half of that link's round trip, since the clocks differ.");
  }
}

void print_trace_losses(const Json& result) {
  print_sentence(fmt::format("Probes of {} bytes: {} sent, {} answered; round trip {}",
                             cell(result, "size").text, cell(result, "sent").text,
                             cell(result, "answered").text,
                             time_cell(result, "round_trip_us").text));
  print_trace_links(result);
  for (const Json& link : result.at("links")) {
    if (link.at("lost") != 0) {
      print_sentence(loss_sentence(link, "probes"), Tone::bad);
    }
  }
}

void print_trace_obstacles(const Json& result) {
  if (const int unsent = result.value("unsent", 0); unsent > 0) {
    print_sentence(
        fmt::format("Probes that were not sent, for want of a route, a path or a key: {}", unsent),
        Tone::bad);
  }
  if (const Json narrow = result.value("too_big", Json()); narrow.is_object()) {
    print_sentence(fmt::format("The link after {} takes only {} bytes.",
                               cell(narrow, "router").text, cell(narrow, "mtu").text),
                   Tone::bad);
  }
  if (const Json end = result.value("dead_end", Json()); end.is_object()) {
    const std::string router =
        (end.at("router_id").is_null() ? cell(end, "address") : router_cell(end)).text;
    print_sentence(
        end.at("forwards") == true
            ? fmt::format("The way ends after hop {}, {}: nothing comes back from beyond its "
                          "interface {}.",
                          cell(end, "hop").text, router,
                          named_cell(end, "egress_interface_name", "egress_interface").text)
            : fmt::format("The way ends at hop {}, {}: it answers, but nothing beyond it does.",
                          cell(end, "hop").text, router),
        Tone::bad);
  }
}

void print_trace(const Json& result) {
  print_trace_rules(result);
  if (result.contains("hops")) {
    print_hops(result, false);
  }
  print_trace_verdict(result);
  print_trace_protection(result);
  print_namespaces(result);
  const int sent = result.value("sent", 0);
  const bool rerouted = result.value("rerouted_at", Json()).is_string();
  if (rerouted) {
    print_sentence(fmt::format("From {} on, this address has another route than the router's "
                               "locator. The links below are those of the address.",
                               cell(result, "rerouted_at").text),
                   Tone::warning);
  }
  if (sent > 1 || sent > result.value("answered", 0) || rerouted) {
    fmt::print("\n");
    print_trace_losses(result);
  }
  print_trace_obstacles(result);
}

std::string trace_request(const std::vector<std::string>& arguments) {
  const std::string& target = arguments[0];
  if (!Address::parse(target) && !RouterId::parse(target) && !is_router_name(target)) {
    throw Failure(kUsage, "expected an address, or a router's name or id, found '{}'", target);
  }
  std::string request = "trace " + target;
  for (size_t index = 1; index < arguments.size(); index += 2) {
    constexpr std::array<std::string_view, 6> kOptions{"count", "interval", "size",
                                                       "from",  "proto",    "port"};
    const std::string& option = arguments[index];
    if (std::ranges::count(kOptions, option) == 0) {
      throw Failure(kUsage, "expected count, interval, size, from, proto or port, found '{}'",
                    option);
    }
    const std::string value = index + 1 < arguments.size() ? arguments[index + 1] : "";
    if (value.empty() || value.find_first_not_of("0123456789abcdefABCDEF.:") != std::string::npos) {
      throw Failure(kUsage, "expected {} after '{}'", option == "from" ? "an address" : "a number",
                    option);
    }
    request += fmt::format(" {} {}", option, value);
  }
  return request;
}

// Returns the last report. A second Ctrl-C ends the program, in case the daemon has fallen silent.
Json follow_trace(const Invocation& invocation, const std::string& request) {
  Connection connection(invocation.socket);
  struct sigaction action {};
  action.sa_handler = [](int /*signal*/) { trace_interrupted = 1; };
  action.sa_flags = static_cast<int>(SA_RESETHAND);
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
  std::optional<LiveScreen> screen;
  Json latest;
  try {
    connection.ask(request + " live", [&](const std::string& line) {
      latest = Json::parse(line);
      if (trace_interrupted != 0) {
        throw TraceInterrupted();
      }
      if (!invocation.json && LiveScreen::is_possible()) {
        if (!screen) {
          screen.emplace();
        }
        LiveScreen::clear();
        print_trace(latest);
        fmt::print("\nCtrl-C ends it.\n");
        std::fflush(stdout);
      }
    });
  } catch (const TraceInterrupted&) {
    return latest;
  }
  return latest;
}

}  // namespace

int trace(const Invocation& invocation) {
  const std::string request = trace_request(invocation.arguments);
  const bool one_probe = invocation.arguments.size() == 1;
  const Json result =
      one_probe ? fetch(invocation, request).at(0) : follow_trace(invocation, request);
  const std::string verdict = result.at("verdict");
  if (invocation.json) {
    print_json(result);
  } else {
    print_trace(result);
    if (verdict == "lost") {
      const Json reason = result.value("reason", Json());
      throw Failure(kNo, "no {} from router {}{}",
                    result.value("answered", 0) > 0 ? "verdict" : "answer",
                    router_cell(result, "egress").text,
                    reason.is_string() ? ": " + reason.get<std::string>() : "");
    }
    // A script gets the lines that it always has, unless one probe would pass for a measurement.
    if (one_probe && (LiveScreen::is_possible() || result.value("answered", 1) == 0)) {
      print_sentence("That was one probe. For each link's loss and delay, live as in mtr:");
      print_sentence("  babelctl " + request + " count 100 interval 0.1");
    }
  }
  return verdict == "valid" && result.at("authentic") == true && !protection_fails(result)
             ? kSuccess
             : kNo;
}

}  // namespace shinar::ctl
