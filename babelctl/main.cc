#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>

#include "babelctl/failure.h"
#include "babelctl/invocation.h"
#include "babelctl/mesh/command.h"
#include "base/standard_streams.h"
#include "base/text.h"

namespace shinar::ctl {
namespace {

using Run = int (*)(const Invocation&);

// A command that the build leaves out keeps its name, so that we can say so.
consteval Run if_built(int option, Run run) {
  return option != 0 ? run : nullptr;
}

struct Command {
  std::string_view name;
  std::string_view arguments;
  std::string_view summary;
  Run run;
  size_t fewest = 0;
  size_t most = 0;
};

// The help for a command that the build leaves out is never shown, so it need take no flash.
template <size_t Count>
consteval auto without_unused_help(std::array<Command, Count> commands) {
  for (Command& command : commands) {
    if (command.run == nullptr) {
      command.arguments = command.summary = {};
    }
  }
  return commands;
}

constexpr std::array kCommands = without_unused_help(std::array{
    Command{"status", "", "a summary of the daemon", status},
    Command{"doctor", "", "what is wrong, and how to cure it", doctor},
    Command{"interfaces", "", "interfaces, and why any is down", interfaces},
    Command{"neighbours", "", "neighbours, their costs and MAC state", neighbours},
    Command{"routes", "[PREFIX|ROUTER]", "all routes, or those in PREFIX or from ROUTER", routes, 0,
            1},
    Command{"why", "PREFIX|ROUTER", "every candidate route, and why it won or lost", why, 1, 1},
    Command{"monitor", "", "follow changes as they happen", monitor},
    Command{"metrics", "", "counters in the Prometheus text format", metrics},
    Command{"mesh", "[links|events|...]", "every router and link of the mesh, lost ones too",
            if_built(SHINAR_DATA_PLANE, show_mesh), 0, 1},
    Command{"web", "[[ADDRESS:]PORT] ...", "serve a live map of the mesh, and /metrics",
            if_built(SHINAR_WEB, serve_web), 0, SIZE_MAX},
    Command{"config", "", "the running configuration, with keys hidden", config},
    Command{"reload", "", "read the configuration again, all or nothing", reload},
    Command{"apply", "STATEMENT", "apply one configuration statement", apply, 1, SIZE_MAX},
    Command{"keygen", "[FILE]", "make a key; print it, or write it to a new FILE", keygen, 0, 1},
    Command{"ioam", "", "the IOAM data plane: its state, egresses and counters",
            if_built(SHINAR_DATA_PLANE, data_plane)},
    Command{"paths", "", "the paths by which traces have come here",
            if_built(SHINAR_DATA_PLANE, paths)},
    Command{"verdicts", "", "how many traces were valid, forged, replayed...",
            if_built(SHINAR_DATA_PLANE, verdicts)},
    Command{"traces", "[signed]", "follow verdicts as JSON lines, or signed traces whole",
            if_built(SHINAR_DATA_PLANE, traces), 0, 1},
    Command{"verify", "FILE AUTHORITY CERT...", "check the traces in an export or a capture",
            if_built(SHINAR_DATA_PLANE, verify), 3, SIZE_MAX},
    Command{"trace", "TARGET [count N] ...", "the way there, and the loss of each link",
            if_built(SHINAR_DATA_PLANE, trace), 1, SIZE_MAX},
    Command{"domain", "init|add|list ...", "make a domain's authority, or a router's identity",
            if_built(SHINAR_DATA_PLANE, domain), 1, SIZE_MAX},
    Command{"keys", "", "the routers that we have exchanged keys with",
            if_built(SHINAR_DATA_PLANE, keys)},
    Command{"protection", "", "AH and SPAO: what was sent, taken and dropped, by cause",
            if_built(SHINAR_DATA_PLANE, protection)},
    Command{"exports", "", "follow Direct Export records as JSON lines",
            if_built(SHINAR_DATA_PLANE, exports)},
    Command{"policy", "check|explain ...",
            "which routers satisfy a policy; also paths, attributes, register, define",
            if_built(SHINAR_DATA_PLANE, policies), 1, SIZE_MAX},
    Command{"attestation", "", "which routers are endorsed, and why any is not",
            if_built(SHINAR_DATA_PLANE, attestation)},
    Command{"attest", "enrol ...", "record a TPM's state; also record and check",
            if_built(SHINAR_TPM, attest), 1, 10},
    Command{"decode", "FILE [...]", "the IOAM, AH, SPAO and steering in a capture",
            if_built(SHINAR_DECODE, decode), 1, 8},
});

void print_usage(std::FILE* stream) {
  fmt::print(stream, "Usage: babelctl [-s PATH|PORT] [--json] COMMAND\n\n");
  for (const Command& command : kCommands) {
    if (command.run != nullptr) {
      fmt::print(stream, "  {:<24} {}\n", fmt::format("{} {}", command.name, command.arguments),
                 command.summary);
    }
  }
  fmt::print(stream,
             "\nWithout -s: $BABELCTL_SOCKET, else /var/run/babeld.sock, else port 33123.\n"
             "Exit status: 0 done; 1 refused, or no such route; 2 usage; 3 daemon unreachable.\n");
}

std::string default_socket() {
  constexpr const char* kPath = "/var/run/babeld.sock";
  if (const char* chosen = std::getenv("BABELCTL_SOCKET")) {
    return chosen;
  }
  return access(kPath, F_OK) == 0 ? kPath : "33123";
}

const Command& find_command(std::string_view name) {
  std::array<std::string_view, kCommands.size()> names;
  std::ranges::transform(kCommands, names.begin(), &Command::name);
  const auto* found =
      std::ranges::find(kCommands, name == "neighbors" ? "neighbours" : name, &Command::name);
  if (found == kCommands.end()) {
    const auto guess = closest_word(name, names);
    throw Failure(kUsage, "unknown command '{}'; {}", name,
                  guess ? fmt::format("did you mean '{}'?", *guess) : "see babelctl --help");
  }
  if (found->run == nullptr) {
    throw Failure(kUsage, "'{}' is not in this build of babelctl", name);
  }
  return *found;
}

int run(std::span<char*> words) {
  Invocation invocation{default_socket()};
  for (size_t index = 1; index < words.size(); ++index) {
    const std::string_view word = words[index];
    if (word == "--help" || word == "-h" || (word == "help" && invocation.arguments.empty())) {
      print_usage(stdout);
      return kSuccess;
    }
    if (word == "--version" || word == "-V") {
      fmt::print("babelctl {}\n", SHINAR_VERSION);
      return kSuccess;
    }
    if (word == "--json") {
      invocation.json = true;
    } else if (word == "-s" && index + 1 < words.size()) {
      invocation.socket = words[++index];
    } else if (word.starts_with('-')) {
      throw Failure(kUsage, "{}: {}", word,
                    word == "-s" ? "expected a path or a port" : "unknown option");
    } else {
      invocation.arguments.emplace_back(word);
    }
  }
  if (invocation.arguments.empty()) {
    print_usage(stderr);
    return kUsage;
  }
  const Command& command = find_command(invocation.arguments.front());
  invocation.arguments.erase(invocation.arguments.begin());
  if (invocation.arguments.size() < command.fewest || invocation.arguments.size() > command.most) {
    throw Failure(kUsage, "usage: babelctl {} {}", command.name, command.arguments);
  }
  return command.run(invocation);
}

void print_error(const std::exception& error) {
  std::fflush(stdout);
  std::fprintf(stderr, "babelctl: %s\n", printable(error.what()).c_str());
}

}  // namespace
}  // namespace shinar::ctl

int main(int count, char** words) {
  using namespace shinar::ctl;
  shinar::occupy_standard_streams(O_RDONLY);  // so that lost output is still an error
  try {
    const int code = run({words, static_cast<size_t>(count)});
    if (std::fflush(stdout) != 0) {
      throw Failure(kNo, "cannot write the output: {}", shinar::error_text());
    }
    return code;
  } catch (const Failure& failure) {
    print_error(failure);
    return failure.code();
  } catch (const std::exception& error) {
    print_error(error);
    return kNo;
  }
}
