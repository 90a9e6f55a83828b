#include "babelctl/web/clients.h"

#include <sys/socket.h>

#include <algorithm>

#include "babelctl/web/limits.h"

namespace shinar::ctl::web {

void Clients::cut_off(std::vector<Client>::iterator client) {
  shutdown(client->socket, SHUT_RDWR);
  clients_.erase(client);
}

void Clients::arrive(int socket, Time now) {
  const std::lock_guard lock(mutex_);
  if (clients_.size() == kMaxClients) {
    const auto idle = std::ranges::find(clients_, false, &Client::asked);
    cut_off(idle != clients_.end() ? idle : clients_.begin());
  }
  clients_.push_back({socket, now});
}

void Clients::note_request(int socket) {
  const std::lock_guard lock(mutex_);
  if (const auto found = std::ranges::find(clients_, socket, &Client::socket);
      found != clients_.end()) {
    found->asked = true;
  }
}

void Clients::leave(int socket) {
  const std::lock_guard lock(mutex_);
  std::erase_if(clients_, [socket](const Client& each) { return each.socket == socket; });
}

Time Clients::expire(Time now) {
  const std::lock_guard lock(mutex_);
  while (!clients_.empty() && clients_.front().arrived + kClientLifetime <= now) {
    cut_off(clients_.begin());
  }
  return (clients_.empty() ? now : clients_.front().arrived) + kClientLifetime;
}

}  // namespace shinar::ctl::web
