#pragma once

#include "kernel/netlink/socket.h"

namespace shinar::kernel {

// The kernel's IOAM namespaces and schemas, by generic netlink. A change returns 0 or an errno.
class Ioam6 {
 public:
  struct Namespace {
    std::optional<uint64_t> wide_data;
    std::optional<uint32_t> schema;
  };

  // Throws if the kernel has no IOAM.
  Ioam6();

  std::optional<Namespace> find_namespace(uint16_t id);
  bool has_schema(uint32_t schema);
  [[nodiscard]] int add_namespace(uint16_t id, std::optional<uint32_t> data, uint64_t wide_data);
  int remove_namespace(uint16_t id);
  // Makes the schema, and has the namespace use it.
  [[nodiscard]] int add_schema(uint16_t namespace_id, uint32_t schema, ByteView snapshot);
  int remove_schema(uint32_t schema);

 private:
  nlmsghdr* request(uint16_t family, uint8_t command, unsigned flags = 0);
  int send(const NetlinkSocket::Handler& handler = nullptr);

  NetlinkSocket socket_;
  Requests requests_;
  uint16_t family_ = 0;
};

}  // namespace shinar::kernel
