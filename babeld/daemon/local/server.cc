#include "babeld/daemon/local/server.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

namespace shinar {
namespace {

constexpr size_t kMaxClients = 256;
constexpr ptrdiff_t kMaxMonitors = 64;
constexpr Duration kNoticeSpacing = 10ms;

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
  sockaddr_un address{.sun_family = AF_UNIX};
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  const auto* generic = reinterpret_cast<const sockaddr*>(&address);
  if (struct stat status{}; lstat(path.c_str(), &status) == 0 && S_ISSOCK(status.st_mode)) {
    if (connect(stream_socket(AF_UNIX).get(), generic, sizeof address) == 0) {
      throw Error("{}: another daemon is listening here", path);
    }
    if (errno == ECONNREFUSED) {
      unlink(path.c_str());
    }
  }
  FileDescriptor listener = stream_socket(AF_UNIX);
  if (!listener || bind(listener.get(), generic, sizeof address) != 0 ||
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
        socket(where.path.empty() ? listen_on_port(where.port) : listen_on_path(where.path)),
        watcher_(server.loop_, socket.get(), [this, &server] { server.accept_from(*this); }) {}
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener() {
    if (!endpoint.path.empty()) {
      unlink(endpoint.path.c_str());
    }
  }

  conf::LocalEndpoint endpoint;
  FileDescriptor socket;

 private:
  IoWatcher watcher_;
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

void LocalServer::accept_from(const Listener& listener) {
  FileDescriptor socket(
      accept4(listener.socket.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (socket && clients_.size() >= kMaxClients) {
    ++refused_;
    router_.node().log.write(Level::warning, "socket", "client refused: there are already {}",
                             kMaxClients);
  } else if (socket) {
    clients_.emplace_back(loop_, std::move(socket), listener.endpoint.writable, router_.node(),
                          handler_, may_monitor_);
  }
}

Time LocalServer::advance(const SlotSet& changed, Time now) {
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
  clients_.remove_if([](const Client& client) { return client.finished(); });
  return too_soon ? next_notice_ : kNever;
}

}  // namespace shinar
