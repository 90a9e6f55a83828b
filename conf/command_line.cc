#include "conf/command_line.h"

#include <getopt.h>

#include <utility>

#include "base/text.h"
#include "conf/loader.h"
#include "conf/words.h"

namespace shinar::conf {
namespace {

struct Flag {
  char letter;
  std::string_view statement;  // the flag's argument, if it has one, follows
};

constexpr std::array kFlagsWithArgument{
    Flag{'m', "protocol-group"},
    Flag{'p', "protocol-port"},
    Flag{'S', "state-file"},
    Flag{'h', "wireless-hello-interval"},
    Flag{'H', "wired-hello-interval"},
    Flag{'z', "diversity"},
    Flag{'M', "smoothing-half-life"},
    Flag{'k', "kernel-priority"},
    Flag{'A', "allow-duplicates"},
    Flag{'d', "debug"},
    Flag{'t', "export-table"},
    Flag{'T', "import-table"},
    Flag{'L', "log-file"},
    Flag{'I', "pid-file"},
};

constexpr std::array kSwitches{
    Flag{'l', "link-detect true"}, Flag{'w', "assume-wireless true"},
    Flag{'r', "random-id true"},   Flag{'s', "wired-split-horizon false"},
    Flag{'D', "daemonise true"},
};

enum LongOption : uint16_t { kCheck = 256, kShowConfig, kReload, kGuard, kUnguard, kHelp };

std::string statement_for(char flag, std::string_view argument) {
  if (flag == 'g' || flag == 'G') {
    return fmt::format("local-{}{} {}", argument.starts_with('/') ? "path" : "port",
                       flag == 'G' ? "-readwrite" : "", as_word(argument));
  }
  if (const auto* found = std::ranges::find(kSwitches, flag, &Flag::letter);
      found != kSwitches.end()) {
    return std::string(found->statement);
  }
  return fmt::format("{} {}", std::ranges::find(kFlagsWithArgument, flag, &Flag::letter)->statement,
                     as_word(argument));
}

// No statement of one word does anything useful, and nobody calls an interface `deny`.
bool continues(std::string_view statement, std::string_view argument) {
  constexpr std::array<std::string_view, 4> kRuleWords{"allow", "deny", "ip", "metric"};
  return statement.find_first_of(" \t") == std::string_view::npos ||
         std::ranges::count(kRuleWords, argument) > 0;
}

}  // namespace

CommandLine::CommandLine(std::span<char*> arguments) {
  constexpr std::array<option, 8> kLong{{{"check", no_argument, nullptr, kCheck},
                                         {"show-config", no_argument, nullptr, kShowConfig},
                                         {"reload", required_argument, nullptr, kReload},
                                         {"guard", no_argument, nullptr, kGuard},
                                         {"unguard", no_argument, nullptr, kUnguard},
                                         {"help", no_argument, nullptr, kHelp},
                                         {"version", no_argument, nullptr, 'V'},
                                         {}}};
  // The '-' hands over interface names in their place, so that options may follow them.
  constexpr const char* kShort = "-:m:p:S:h:H:z:M:k:A:d:t:T:L:I:g:G:c:C:lwrsDV";
  const int count = static_cast<int>(arguments.size());
  optind = 0;
  int previous = 0;
  for (int flag = 0;
       (flag = getopt_long(count, arguments.data(), kShort, kLong.data(), nullptr)) != -1;) {
    if (flag == ':' && optopt == kReload) {
      throw Error("--reload: expected the path of a socket; see babeld --help");
    }
    if (flag == ':') {
      throw Error("-{}: expected an argument; see babeld --help", static_cast<char>(optopt));
    }
    if (flag == '?') {
      const std::string option = optopt > 0 && optopt < kCheck
                                     ? std::string{'-', static_cast<char>(optopt)}
                                     : arguments[static_cast<size_t>(optind) - 1];
      throw Error("{}: unknown option; see babeld --help", printable(option));
    }
    if (std::exchange(previous, flag) == 'C' && flag == 1) {
      Statement& last = statements_.back();
      last.lacks_quotes = continues({last.text.data(), last.text.size()}, optarg);
    }
    take_option(flag, optarg);
  }
  interfaces_.insert(interfaces_.end(), arguments.begin() + optind, arguments.end());
}

void CommandLine::take_option(int option, char* argument) {
  switch (option) {
    case kCheck:
      action_ = Action::check;
      break;
    case kShowConfig:
      action_ = Action::show_config;
      break;
    case kReload:
      action_ = Action::reload;
      reload_socket_ = argument;
      break;
    case kGuard:
      action_ = Action::guard;
      break;
    case kUnguard:
      action_ = Action::unguard;
      break;
    case kHelp:
      action_ = Action::help;
      break;
    case 'V':
      action_ = Action::version;
      break;
    default:
      take_flag(static_cast<char>(option), argument);
  }
}

void CommandLine::take_flag(char flag, char* argument) {
  const std::string_view text = argument != nullptr ? argument : "";
  if (flag == 1) {
    interfaces_.emplace_back(text);
  } else if (flag == 'c') {
    files_.emplace_back(text);
  } else if (flag == 'C') {
    const auto number = 1 + std::ranges::count_if(statements_, [](const Statement& earlier) {
                          return earlier.where.starts_with("-C");
                        });
    statements_.push_back({{text.begin(), text.end()}, fmt::format("-C number {}", number)});
    if (const size_t secret = text.find("value", text.find("key")); secret != text.npos) {
      std::fill(argument + secret, argument + text.size(), '*');
    }
  } else {
    const std::string statement = statement_for(flag, text);
    statements_.push_back({{statement.begin(), statement.end()}, {'-', flag}});
  }
}

Configuration CommandLine::load() const {
  Loader loader(*this, Pipes::wait);
  while (loader.step()) {
  }
  return loader.take();
}

std::string_view CommandLine::usage() {
  return R"(Usage: babeld [OPTION]... [INTERFACE]...
Route with Babel on the interfaces named here or in the configuration.

Configuration:
  -c FILE        read FILE, not /etc/babeld.conf; may be repeated
  -C STATEMENT   apply one statement, before any file; may be repeated
  --check        check the configuration and exit; needs no privilege
  --show-config  check it, and print it as statements, without the keys' values
  --reload PATH  make the daemon with this read-write socket reload; exits with
                 1 if refused, 2 if it takes a restart, 3 if none is running
  --guard        add the rules that hold back protected traffic, and exit
  --unguard      remove those rules, which outlive the daemon, and exit

Protocol:
  -h SECONDS     Hello interval on wireless interfaces (4)
  -H SECONDS     Hello interval on other interfaces (4)
  -l             treat an interface without carrier as down
  -w             treat interfaces of unknown type as wireless
  -s             no split horizon on wired interfaces
  -M SECONDS     half-life of metric smoothing (4); 0 turns it off
  -r             use a random router-id
  -m ADDRESS     multicast group (ff02::1:6)
  -p PORT        UDP port (6696)

Kernel:
  -t TABLE       install routes in TABLE (254)
  -T TABLE       redistribute routes from TABLE (254); may be repeated
  -k PRIORITY    priority of installed routes (0)
  -A PRIORITY    install routes beside redistributed ones of at least PRIORITY

Process:
  -g PORT|PATH   read-only local socket, for babelctl and other clients
  -G PORT|PATH   read-write local socket
  -D             go to the background
  -L FILE        log to FILE
  -d LEVEL       1 logs debugging messages, 2 also every packet
  -I FILE        pid file (/var/run/babeld.pid); '' for none
  -S FILE        state file (/var/lib/babel-state)
  -V, --version  print the version

Example: babeld -G /run/babeld.sock -C 'redistribute ip 10.0.0.0/8' wlan0
More in babeld(8), babeld.conf(5) and babelctl(8).
)";
}

}  // namespace shinar::conf
