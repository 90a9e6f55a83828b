#pragma once

#include <span>

#include "conf/configuration.h"
#include "crypto/secret.h"

namespace shinar::conf {

// babeld's arguments, kept so that a reload can read them and their files again.
class CommandLine {
 public:
  enum class Action : uint8_t { run, check, show_config, reload, guard, unguard, version, help };
  // A statement from the command line, and how error messages name its place.
  struct Statement {
    SecretText text;
    std::string where;
    // It is a -C, and the next argument looks like more of it and not like an interface.
    bool lacks_quotes = false;
  };

  // Wipes `key` statements from `arguments`, which anybody can read while the daemon runs.
  explicit CommandLine(std::span<char*> arguments);

  Action action() const { return action_; }
  const std::string& reload_socket() const { return reload_socket_; }
  // From the flags and -C, in order.
  const std::vector<Statement>& statements() const { return statements_; }
  const std::vector<std::string>& files() const { return files_; }
  const std::vector<std::string>& interfaces() const { return interfaces_; }
  // All at once, waiting for pipes if need be. A running daemon uses a Loader.
  Configuration load() const;
  static std::string_view usage();

 private:
  void take_option(int option, char* argument);
  void take_flag(char flag, char* argument);

  Action action_ = Action::run;
  std::string reload_socket_;
  std::vector<Statement> statements_;
  std::vector<std::string> files_;
  std::vector<std::string> interfaces_;
};

}  // namespace shinar::conf
