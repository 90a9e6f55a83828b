#include <malloc.h>

#include <csignal>
#include <cstdio>

#include "babeld/control/local/reload_client.h"
#include "babeld/daemon/daemon.h"
#include "babeld/daemon/process.h"
#include "babeld/daemon/start_check.h"
#include "base/standard_streams.h"
#include "base/text.h"
#include "conf/grammar.h"

namespace shinar {
namespace {

void check(conf::Configuration& configuration) {
  conf::check_offline(configuration);
  for (const std::string& warning : configuration.warnings) {
    fmt::print(stderr, "babeld: warning: {}\n", printable(warning));
  }
}

void show_config(const conf::Configuration& configuration) {
  for (const std::string& line : conf::print(configuration)) {
    fmt::print("{}\n", line);
  }
}

int reload_running_daemon(const std::string& socket) {
  const ReloadResult result = request_reload(socket);
  if (!result.reason.empty()) {
    fmt::print(stderr, "babeld: {}\n", printable(result.reason));
  }
  return static_cast<int>(result.outcome);
}

// Returns the exit status.
int run(std::span<char*> arguments) {
  using Action = conf::CommandLine::Action;
  const conf::CommandLine command_line(arguments);
  if (command_line.action() == Action::version) {
    fmt::print(stderr, "babeld-shinar-{}\n", SHINAR_VERSION);
    return 0;
  }
  if (command_line.action() == Action::help) {
    fmt::print("{}", conf::CommandLine::usage());
    return 0;
  }
  if (command_line.action() == Action::reload) {
    return reload_running_daemon(command_line.reload_socket());
  }
  if (command_line.action() == Action::unguard) {
    Datapath::unguard();
    return 0;
  }
  forbid_core_dumps();
#ifdef __GLIBC__
  // With fast bins, all that a reload has freed is merged in one later call, of up to 100 ms.
  mallopt(M_MXFAST, 0);
#endif
  start_crypto_lean();
  conf::Configuration configuration = command_line.load();
  conf::validate(configuration);
  if (command_line.action() == Action::check) {
    check(configuration);
    check_surroundings(configuration);
    fmt::print("The configuration is valid.\n");
    return 0;
  }
  if (command_line.action() == Action::show_config) {
    check(configuration);
    show_config(configuration);
    return 0;
  }
  if (command_line.action() == Action::guard) {
    if (!Datapath::guard(configuration)) {
      fmt::print("The configuration protects and steers nothing, so no rule has been changed.\n");
    }
    return 0;
  }
  conf::inherit_keys(configuration, {});
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGTTOU, SIG_IGN);  // a log line must not stop a background job under `stty tostop`
  std::signal(SIGXFSZ, SIG_IGN);  // nor end the daemon under `ulimit -f`
  std::optional<Background> background;
  if (configuration.daemonise) {
    background.emplace();
  }
  const PidFile pid_file(configuration.pid_file);
  Daemon daemon(command_line, std::move(configuration));
  if (background) {
    background->ready();
  } else {
    notify_supervisor("READY=1");
  }
  daemon.run();
  return 0;
}

}  // namespace
}  // namespace shinar

int main(int count, char** arguments) {
  shinar::occupy_standard_streams(O_RDWR);
  try {
    return shinar::run({arguments, static_cast<size_t>(count)});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "babeld: %s\n",
                 shinar::printable(shinar::with_privilege_hint(error.what())).c_str());
    return 1;
  }
}
