#pragma once

#include <map>
#include <optional>

#include "base/address.h"
#include "base/file_descriptor.h"

namespace shinar {

// Sets the hop limit and the traffic class of Babel's packets (RFC 8966 4), and lets the socket
// share the port.
bool prepare_for_babel(int socket);

// A connected socket for each interface, for packets to the multicast group. For a packet from any
// other socket Linux searches the multicast routes of all interfaces, so the cost of Hellos would
// grow with the square of their number. These sockets receive nothing.
class GroupSenders {
 public:
  GroupSenders(const Address& group, uint16_t port) : group_(group), port_(port) {}

  // If it returns false nothing was sent, and the caller must use a socket of its own.
  [[nodiscard]] bool send(uint32_t ifindex, const Address& source, ByteView packet);
  void close(uint32_t ifindex) { senders_.erase(ifindex); }

 private:
  struct Sender {
    Address source;
    FileDescriptor socket;
  };

  FileDescriptor open(uint32_t ifindex, const Address& source) const;

  Address group_;
  uint16_t port_;
  std::map<uint32_t, Sender> senders_;
  std::optional<size_t> allowance_;  // of descriptors
};

}  // namespace shinar
