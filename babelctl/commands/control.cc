// The commands that follow or change the daemon, and those that make its keys.
#include <fcntl.h>

#include "babelctl/commands/monitor_names.h"
#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/text.h"
#include "crypto/random.h"
#include "crypto/secret.h"

namespace shinar::ctl {
namespace {

// "add route 1f prefix ::/0 metric 96" is a verb, a kind, a name, and pairs of words.
Json event_of(const std::string& line) {
  std::vector<std::string_view> words = split(line, ' ');
  words.resize(std::max<size_t>(words.size(), 3));
  Json event{{"event", words[0]}, {"object", words[1]}, {"name", words[2]}};
  for (size_t index = 3; index + 1 < words.size(); index += 2) {
    const std::string field(words[index]);
    const std::string_view value = words[index + 1];
    const auto number =
        field.ends_with("cost") || field.ends_with("metric") ? parse_unsigned(value) : std::nullopt;
    event[field] = number ? Json(*number) : Json(value);
  }
  return event;
}

int command(const Invocation& invocation, const std::string& request) {
  Json result{{"ok", true}};
  Connection(invocation.socket).ask(request, [&](const std::string& line) {
    result["warnings"].push_back(line);
    fmt::print(stderr, "babelctl: warning: {}\n", printable(line));
  });
  if (invocation.json) {
    print_json(result);
  }
  return kSuccess;
}

}  // namespace

int monitor(const Invocation& invocation) {
  const auto print_as_it_is = [&](const std::string& line) {
    if (invocation.json) {
      print_json(event_of(line), true);
    } else {
      fmt::print("{}\n", printable(line));
    }
    std::fflush(stdout);
  };
#ifndef SHINAR_ROUTING_ONLY
  MonitorNames names(invocation.socket);
  const auto print = [&](const std::string& line) { print_as_it_is(names.added_to(line)); };
#else
  const auto& print = print_as_it_is;
#endif
  Connection connection(invocation.socket);
  connection.ask("monitor", print);
  connection.follow(print);
}

int config(const Invocation& invocation) {
  Json statements = Json::array();
  Connection(invocation.socket).ask("show config", [&](const std::string& line) {
    if (invocation.json) {
      statements.push_back(line);
    } else {
      fmt::print("{}\n", printable(line));
    }
  });
  if (invocation.json) {
    print_json(statements);
  }
  return kSuccess;
}

int reload(const Invocation& invocation) {
  return command(invocation, "reload");
}

int apply(const Invocation& invocation) {
  std::string request = "apply";
  for (const std::string& word : invocation.arguments) {
    request += " " + word;
  }
  return command(invocation, request);
}

int keygen(const Invocation& invocation) {
  SecretBytes secret(32);
  system_random(secret);
  SecretText hex = secret_hex(secret);
  const std::string_view text(hex.data(), hex.size());
  if (invocation.arguments.empty()) {
    fmt::print(fmt::runtime(invocation.json ? "{{\"value\": \"{}\"}}\n" : "{}\n"), text);
    return kSuccess;
  }
  const std::string& path = invocation.arguments[0];
  hex.push_back('\n');
  const FileDescriptor file(open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
  if (!file || write(file.get(), hex.data(), hex.size()) != static_cast<ssize_t>(hex.size()) ||
      fsync(file.get()) != 0) {
    const std::string cause = error_text();
    if (file) {
      unlink(path.c_str());
    }
    throw Failure(kNo, "{}: cannot write a new key: {}", path, cause);
  }
  if (invocation.json) {
    print_json({{"file", path}});
  }
  return kSuccess;
}

}  // namespace shinar::ctl
