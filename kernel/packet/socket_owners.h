#pragma once

#include <map>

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

  // Until this has succeeded, the kernel is asked nothing and owners are unknown. A kernel that
  // lacks the modules would run modprobe for each question, and wait for it.
  bool open();
  // Answers are repeated until this is called, so a flow costs one question in a batch of packets.
  void forget() { answers_.clear(); }

  // For the user id that came with a packet.
  net::Owner reported(uint32_t host_uid) const { return user_ids_.owner(host_uid); }
  // For a SYN-ACK that is leaving by that interface: its listener's owner, by which nftables has
  // selected it. Nobody, for any other packet.
  net::Owner of_syn_ack(ByteView packet, uint32_t out);
  // For TCP or UDP that has come in by that interface. Unknown if no socket is found.
  net::Owner of_receiver(ByteView packet, uint32_t in);

 private:
  struct Endpoint {
    Address address;
    uint16_t port = 0;

    auto operator<=>(const Endpoint&) const = default;
  };
  struct Question {
    uint8_t protocol;
    Endpoint local;
    std::optional<Endpoint> remote;  // or else a listener is meant
    uint32_t ifindex;

    auto operator<=>(const Question&) const = default;
  };

  // Nobody, for a socket that no process has: one that is not yet accepted, or has been closed.
  net::Owner look_up(const Question& question);
  net::Owner ask(const Question& question);

  UserIds user_ids_;
  std::optional<NetlinkSocket> socket_;
  std::map<Question, net::Owner> answers_;
  Requests requests_;
};

}  // namespace shinar::kernel
