#pragma once

#include "babeld/control/local/client.h"
#include "babeld/protocol/router.h"
#include "conf/configuration.h"

namespace shinar {

// The listening sockets of the local protocol, and their clients.
class LocalServer {
 public:
  class Listener;
  using Listeners = std::vector<std::shared_ptr<Listener>>;

  LocalServer(EventLoop& loop, Router& router, RequestHandler handler);

  // Opens what is not open yet, or throws. Nothing changes until use() is given the result.
  Listeners prepare(const std::vector<conf::LocalEndpoint>& endpoints);
  void use(Listeners listeners, const std::vector<conf::LocalEndpoint>& endpoints);

  // Tells monitors what has changed, serves the clients in rotation for 10 ms at most, and lets go
  // of finished ones. Returns when to call again.
  Time advance(const SlotSet& changed, Time now);
  size_t clients() const { return clients_.size(); }
  uint64_t refused_clients() const { return refused_; }

 private:
  void admit(FileDescriptor socket, bool writable);
  Time notify_monitors(const SlotSet& changed, Time now);
  bool serve_clients();

  EventLoop& loop_;
  Router& router_;
  RequestHandler handler_;
  std::function<bool()> may_monitor_;
  Listeners listeners_;
  std::list<Client> clients_;
  SlotSet unnoticed_;
  Time next_notice_{};
  uint64_t refused_ = 0;
};

}  // namespace shinar
