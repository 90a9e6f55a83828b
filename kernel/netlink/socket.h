#pragma once

#include <libmnl/libmnl.h>
#include <net/if.h>  // before any header of the kernel's, which then leave its names alone

#include <cstring>
#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "base/address.h"

namespace shinar::kernel {

inline constexpr uint32_t kLoopback = 1;  // its ifindex

// Sets a socket buffer, past the system's ceiling where we have the privilege.
void enlarge_receive_buffer(int socket, int bytes);
void enlarge_send_buffer(int socket, int bytes);

// A non-blocking netlink socket.
class NetlinkSocket {
 public:
  enum class Status : uint8_t { drained, more, overrun };
  using Handler = std::function<void(const nlmsghdr&)>;

  // `datagram` bounds one datagram from the kernel; `batch` of them are read with one call.
  NetlinkSocket(int bus, unsigned groups, size_t datagram, size_t batch);

  int descriptor() const { return mnl_socket_get_fd(socket_.get()); }
  uint32_t port() const { return mnl_socket_get_portid(socket_.get()); }
  // Returns 0 or an errno.
  int send(ByteView messages);
  // Sends requests that the kernel deals with at once, and returns the first errno or 0.
  int call(ByteView messages, const Handler& handler = nullptr);
  void set_option(int option, int value);
  // Hands the messages of one batch of datagrams, or of `most`, to `handler`.
  Status receive(const Handler& handler, size_t most = SIZE_MAX);
  void wipe() { explicit_bzero(buffer_.get(), datagram_ * batch_); }

 private:
  static constexpr size_t kMaxBatchSize = 64;

  std::unique_ptr<mnl_socket, int (*)(mnl_socket*)> socket_;
  size_t datagram_;
  size_t batch_;
  // Not a vector: pages that are never written cost no memory.
  std::unique_ptr<uint8_t[]> buffer_;  // NOLINT(modernize-avoid-c-arrays)
};

// Requests, laid end to end for one system call.
class Requests {
 public:
  // The new message may grow by `room` bytes, until the next one is added.
  nlmsghdr* add(uint16_t type, unsigned flags, uint32_t sequence = 0, size_t room = 1024);
  ByteView bytes();
  bool empty() const { return size_ == 0 && open_ == nullptr; }
  void clear();
  // Clears it, and overwrites what was there.
  void wipe() {
    explicit_bzero(buffer_.data(), buffer_.size());
    clear();
  }

 private:
  void close();

  Bytes buffer_;
  size_t size_ = 0;
  nlmsghdr* open_ = nullptr;
};

template <class Header>
Header& put_header(nlmsghdr* message) {
  return *static_cast<Header*>(mnl_nlmsg_put_extra_header(message, sizeof(Header)));
}

inline void put_bytes(nlmsghdr* message, uint16_t type, ByteView bytes) {
  mnl_attr_put(message, type, bytes.size(), bytes.data());
}

inline ByteView payload(const nlmsghdr& message) {
  return {static_cast<const uint8_t*>(mnl_nlmsg_get_payload(&message)),
          mnl_nlmsg_get_payload_len(&message)};
}

// The value in host order at the start of `bytes`, if they are enough.
template <class T>
std::optional<T> native(ByteView bytes) {
  T value{};
  if (bytes.size() < sizeof value) {
    return std::nullopt;
  }
  std::memcpy(&value, bytes.data(), sizeof value);
  return value;
}

inline ByteView after(ByteView bytes, size_t size) {
  return bytes.subspan(std::min((size + 3) & ~size_t{3}, bytes.size()));
}

// Calls `visit` with the type and the payload of each attribute.
template <class Visitor>
void for_each_attribute(ByteView bytes, Visitor visit) {
  while (const auto header = native<nlattr>(bytes)) {
    if (header->nla_len < sizeof(nlattr) || header->nla_len > bytes.size()) {
      return;
    }
    visit(header->nla_type & NLA_TYPE_MASK, bytes.first(header->nla_len).subspan(sizeof(nlattr)));
    bytes = after(bytes, header->nla_len);
  }
}

// The errno in an NLMSG_ERROR or NLMSG_DONE message; 0 for success and for other messages.
[[nodiscard]] int error_in(const nlmsghdr& message);

}  // namespace shinar::kernel
