#include "babeld/control/local/server.h"

#include <netinet/in.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "babeld/control/limits.h"
#include "kernel/io/acceptor.h"
#include "kernel/io/socket_address.h"

namespace shinar {
namespace {

constexpr Duration kNoticeSpacing = 10ms;
constexpr Duration kClientTimePerTurn = 10ms;
// Idle clients must not take the descriptors that sysctls, reloads and key fetches need.
constexpr rlim_t kReservedDescriptors = 16;
constexpr size_t kClientsDespiteReserve = 4;

// Linux hands out the lowest free number, so the highest ones are the reserve.
bool is_reserved(const FileDescriptor& socket) {
  rlimit limit{};
  return getrlimit(RLIMIT_NOFILE, &limit) == 0 &&
         static_cast<rlim_t>(socket.get()) + kReservedDescriptors >= limit.rlim_cur;
}

FileDescriptor stream_socket(int family) {
  return FileDescriptor(socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
}

FileDescriptor listen_on_port(uint16_t port) {
  FileDescriptor listener = stream_socket(AF_INET6);
  const sockaddr_in6 address{AF_INET6, htons(port), 0, in6addr_loopback, 0};
  const int on = 1;
  if (!listener || setsockopt(listener.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
      bind(listener.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
      listen(listener.get(), SOMAXCONN) != 0) {
    throw Error("cannot listen on [::1]:{}: {}", port, error_text());
  }
  return listener;
}

FileDescriptor listen_on_path(const std::string& path) {
  const UnixAddress address(path);
  if (struct stat status{}; lstat(path.c_str(), &status) == 0 && S_ISSOCK(status.st_mode)) {
    if (connect(stream_socket(AF_UNIX).get(), address.get(), address.size()) == 0) {
      throw Error("{}: another daemon is listening here", path);
    }
    if (errno == ECONNREFUSED) {
      unlink(path.c_str());
    }
  }
  FileDescriptor listener = stream_socket(AF_UNIX);
  if (!listener || bind(listener.get(), address.get(), address.size()) != 0 ||
      listen(listener.get(), SOMAXCONN) != 0) {
    throw Error("{}: cannot listen: {}", path, error_text());
  }
  return listener;
}

}  // namespace

class LocalServer::Listener {
 public:
  Listener(LocalServer& server, const conf::LocalEndpoint& where)
      : endpoint(where),
        acceptor(server.loop_,
                 where.path.empty() ? listen_on_port(where.port) : listen_on_path(where.path),
                 server.router_.node().log, "socket",
                 [this, &server](FileDescriptor socket, const sockaddr_storage& /*peer*/) {
                   server.admit(std::move(socket), endpoint.writable);
                 }) {}
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener() {
    if (!endpoint.path.empty()) {
      unlink(endpoint.path.c_str());
    }
  }

  conf::LocalEndpoint endpoint;
  Acceptor acceptor;
};

LocalServer::LocalServer(EventLoop& loop, Router& router, RequestHandler handler)
    : loop_(loop), router_(router), handler_(std::move(handler)), may_monitor_([this] {
        return std::ranges::count_if(clients_, &Client::monitoring) < kMaxMonitors;
      }) {}

LocalServer::Listeners LocalServer::prepare(const std::vector<conf::LocalEndpoint>& endpoints) {
  Listeners result;
  for (const conf::LocalEndpoint& endpoint : endpoints) {
    const auto open = std::ranges::find_if(
        listeners_, [&](const auto& each) { return each->endpoint.same_address(endpoint); });
    result.push_back(open != listeners_.end() ? *open
                                              : std::make_shared<Listener>(*this, endpoint));
  }
  return result;
}

void LocalServer::use(Listeners listeners, const std::vector<conf::LocalEndpoint>& endpoints) {
  listeners_ = std::move(listeners);
  for (size_t index = 0; index < endpoints.size(); ++index) {
    listeners_[index]->endpoint = endpoints[index];
  }
}

void LocalServer::admit(FileDescriptor socket, bool writable) {
  Log& log = router_.node().log;
  if (clients_.size() >= kMaxLocalClients) {
    ++refused_;
    log.write(Level::warning, "socket", "client refused: there are already {}", kMaxLocalClients);
  } else if (clients_.size() >= kClientsDespiteReserve && is_reserved(socket)) {
    ++refused_;
    log.write(Level::warning, "socket",
              "client refused: {}, with {} clients; raise the limit (ulimit -n)",
              error_text(EMFILE), clients_.size());
  } else {
    clients_.emplace_back(loop_, std::move(socket), writable, router_.node(), handler_,
                          may_monitor_);
  }
}

Time LocalServer::advance(const SlotSet& changed, Time now) {
  Time deadline = notify_monitors(changed, now);
  if (serve_clients()) {
    deadline = now;
  }
  clients_.remove_if([](const Client& client) { return client.finished(); });
  for (const auto& listener : listeners_) {
    deadline = std::min(deadline, listener->acceptor.advance(now));
  }
  return deadline;
}

// Returns whether another turn must follow at once: for the clients that were left out, or to carry
// out what a request has changed.
bool LocalServer::serve_clients() {
  const Time until = monotonic_now() + kClientTimePerTurn;
  bool took_a_request = false;
  for (auto client = clients_.begin(); client != clients_.end(); ++client) {
    if (!client->due()) {
      continue;
    }
    took_a_request |= client->serve(until);
    if (monotonic_now() >= until) {
      std::list<Client> served;
      served.splice(served.end(), clients_, clients_.begin(), std::next(client));
      clients_.splice(clients_.end(), served);
      return true;
    }
  }
  return took_a_request;
}

Time LocalServer::notify_monitors(const SlotSet& changed, Time now) {
  const bool watched = std::ranges::any_of(clients_, &Client::monitoring);
  const bool too_soon = watched && now < next_notice_;
  if (watched) {
    unnoticed_.merge(changed);
  }
  if (!too_soon) {
    next_notice_ = now + kNoticeSpacing;
    for (Client& client : clients_) {
      client.note_changes(unnoticed_);
    }
    unnoticed_.clear();
  }
  return too_soon ? next_notice_ : kNever;
}

}  // namespace shinar
