#pragma once

#include "base/net/application.h"
#include "kernel/netlink/socket.h"

namespace shinar::kernel {

// A table from the user ids that netfilter reports, which are the host's, to those of our user
// namespace, in which nftables and the configuration count.
class UserIds {
 public:
  // Takes the text of /proc/self/uid_map. With no line that parses, ids stay as they are.
  explicit UserIds(std::string_view uid_map);

  net::Owner owner(uint32_t host_uid) const;

 private:
  struct Extent {
    uint32_t ours;
    uint32_t hosts;
    uint32_t count;
  };

  std::vector<Extent> extents_;
};

// Finds the user whose socket a packet belongs to, where netfilter does not say. It asks by
// sock_diag(7), which answers at once.
class SocketOwners {
 public:
  SocketOwners();

  // For the user id that came with a packet, if any.
  net::Owner reported(std::optional<uint32_t> host_uid) const {
    return host_uid ? user_ids_.owner(*host_uid) : net::Owner();
  }
  // For a SYN-ACK that is leaving by that interface: its listener's owner, by which nftables has
  // selected it. Nobody, for any other packet.
  net::Owner of_syn_ack(ByteView packet, uint32_t out);
  // For TCP or UDP that has come in by that interface. Unknown if no socket is found.
  net::Owner of_receiver(ByteView packet, uint32_t in);

 private:
  struct Endpoint {
    Address address;
    uint16_t port = 0;
  };

  // Nobody, for a socket that no process has: one that is not yet accepted, or has been closed.
  net::Owner look_up(uint8_t protocol, const Endpoint& local, const std::optional<Endpoint>& remote,
                     uint32_t ifindex);

  UserIds user_ids_;
  std::optional<NetlinkSocket> socket_;  // opened when it is first needed
  Requests requests_;
};

}  // namespace shinar::kernel
