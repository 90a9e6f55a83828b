// `babelctl web`: serves until it is told to stop.
#include <csignal>

#include "babelctl/failure.h"
#include "babelctl/web/page.h"
#include "babelctl/web/site.h"
#include "base/text.h"

namespace shinar::ctl {
namespace {

// A daemon that is away may come, but a socket that cannot be one is the user's mistake.
void check_the_daemon(const std::string& socket) {
  try {
    const Connection connection(socket, web::kDaemonTimeout);
  } catch (const Failure& failure) {
    if (failure.code() == kUsage) {
      throw;
    }
    fmt::print(stderr, "babelctl: serving anyway, but {}\n", printable(failure.what()));
  }
}

void announce(const web::Options& options, bool json) {
  const std::string url =
      fmt::format("http://{}/{}", options.endpoint(), options.metrics_only ? "metrics" : "");
  if (!options.on_loopback() && !options.metrics_only) {
    fmt::print(stderr, "babelctl: whoever can reach {} can read every route and path\n",
               options.endpoint());
  }
  json ? print_json({{"url", url}}, true) : fmt::print("Serving {}\n", url);
  std::fflush(stdout);
}

}  // namespace

int serve_web(const Invocation& invocation) {
  const web::Options options(invocation.arguments);
  check_the_daemon(invocation.socket);

  // Before any thread starts, so that all of them leave these signals to us.
  sigset_t stops;
  sigemptyset(&stops);
  sigaddset(&stops, SIGINT);
  sigaddset(&stops, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &stops, nullptr);
  std::signal(SIGPIPE, SIG_IGN);

  web::Site site(invocation.socket, options.metrics_only);
  web::HttpServer server(options, web::page_security_policy(),
                         std::bind_front(&web::Site::answer, &site));
  announce(options, invocation.json);
  timespec wait{};
  while (sigtimedwait(&stops, nullptr, &wait) < 0) {
    const Time now = monotonic_now();
    const Duration left = server.expire_clients(now) - now;
    wait.tv_sec = static_cast<time_t>(left / 1s);
    wait.tv_nsec = static_cast<long>(left % 1s / 1ns);
  }
  return kSuccess;
}

}  // namespace shinar::ctl
