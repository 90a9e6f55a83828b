#include <csignal>
#include <cstdio>

#include "babeld/daemon/daemon.h"
#include "babeld/daemon/process.h"
#include "base/text.h"
#include "conf/grammar.h"

namespace shinar {
namespace {

void check(conf::Configuration& configuration) {
  for (const std::string& warning : configuration.warnings) {
    fmt::print(stderr, "babeld: warning: {}\n", printable(warning));
  }
  try {
    conf::inherit_keys(configuration, {});
  } catch (const Error& error) {
    fmt::print(stderr, "babeld: warning: {}, unless this is for a reload\n",
               printable(error.what()));
  }
  fmt::print("The configuration is valid.\n");
}

void run(std::span<char*> arguments) {
  using Action = conf::CommandLine::Action;
  const conf::CommandLine command_line(arguments);
  if (command_line.action() == Action::version) {
    fmt::print(stderr, "babeld-shinar-{}\n", SHINAR_VERSION);
    return;
  }
  if (command_line.action() == Action::help) {
    fmt::print("{}", conf::CommandLine::usage());
    return;
  }
  start_crypto_lean();
  conf::Configuration configuration = command_line.load();
  conf::validate(configuration);
  if (command_line.action() == Action::check) {
    check(configuration);
    return;
  }
  conf::inherit_keys(configuration, {});
  std::signal(SIGPIPE, SIG_IGN);
  std::optional<Background> background;
  if (configuration.daemonise) {
    background.emplace();
  }
  const PidFile pid_file(configuration.pid_file);
  Daemon daemon(command_line, std::move(configuration));
  if (background) {
    background->ready();
  }
  daemon.run();
}

}  // namespace
}  // namespace shinar

int main(int count, char** arguments) {
  try {
    shinar::run({arguments, static_cast<size_t>(count)});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "babeld: %s\n", shinar::printable(error.what()).c_str());
    return 1;
  }
  return 0;
}
