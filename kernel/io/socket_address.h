#pragma once

#include <netinet/in.h>
#include <sys/un.h>

#include "base/address.h"

namespace shinar {

// For an IPv6 socket; an IPv4 address is in its mapped form.
class SocketAddress {
 public:
  SocketAddress(const Address& address, uint16_t port)
      : native_{.sin6_family = AF_INET6, .sin6_port = htons(port)} {
    std::memcpy(&native_.sin6_addr, address.mapped().data(), sizeof native_.sin6_addr);
  }

  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&native_); }
  socklen_t size() const { return sizeof native_; }

 private:
  sockaddr_in6 native_;
};

// For a Unix socket with a path, of which it keeps kMaxPath bytes at most.
class UnixAddress {
 public:
  static constexpr size_t kMaxPath = sizeof(sockaddr_un::sun_path) - 1;

  explicit UnixAddress(std::string_view path) { path.copy(native_.sun_path, kMaxPath); }

  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&native_); }
  socklen_t size() const { return sizeof native_; }

 private:
  sockaddr_un native_{.sun_family = AF_UNIX};
};

}  // namespace shinar
