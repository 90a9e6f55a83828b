#include "kernel/ioam/ioam6.h"

#include <linux/genetlink.h>
#include <linux/ioam6_genl.h>

#include "base/error.h"

namespace shinar::kernel {

Ioam6::Ioam6() : socket_(NETLINK_GENERIC, 0, 8192, 1) {
  mnl_attr_put_strz(request(GENL_ID_CTRL, CTRL_CMD_GETFAMILY), CTRL_ATTR_FAMILY_NAME,
                    IOAM6_GENL_NAME);
  send([&](const nlmsghdr& answer) {
    for_each_attribute(after(payload(answer), sizeof(genlmsghdr)), [&](int type, ByteView value) {
      family_ = type == CTRL_ATTR_FAMILY_ID ? native<uint16_t>(value).value_or(0) : family_;
    });
  });
  if (family_ == 0) {
    throw Error("this kernel has no IOAM; it came with Linux 5.15");
  }
}

nlmsghdr* Ioam6::request(uint16_t family, uint8_t command) {
  nlmsghdr* message = requests_.add(family, 0);
  put_header<genlmsghdr>(message) = {command, IOAM6_GENL_VERSION, 0};
  return message;
}

int Ioam6::send(const NetlinkSocket::Handler& handler) {
  const int error = socket_.call(requests_.bytes(), handler);
  requests_.clear();
  return error;
}

int Ioam6::add_namespace(uint16_t id, std::optional<uint32_t> data, uint64_t wide_data) {
  nlmsghdr* message = request(family_, IOAM6_CMD_ADD_NAMESPACE);
  mnl_attr_put_u16(message, IOAM6_ATTR_NS_ID, id);
  if (data) {
    mnl_attr_put_u32(message, IOAM6_ATTR_NS_DATA, *data);
  }
  mnl_attr_put_u64(message, IOAM6_ATTR_NS_DATA_WIDE, wide_data);
  return send();
}

int Ioam6::remove_namespace(uint16_t id) {
  mnl_attr_put_u16(request(family_, IOAM6_CMD_DEL_NAMESPACE), IOAM6_ATTR_NS_ID, id);
  return send();
}

int Ioam6::add_schema(uint16_t namespace_id, uint32_t schema, ByteView snapshot) {
  nlmsghdr* message = request(family_, IOAM6_CMD_ADD_SCHEMA);
  mnl_attr_put_u32(message, IOAM6_ATTR_SC_ID, schema);
  put_bytes(message, IOAM6_ATTR_SC_DATA, snapshot);
  message = request(family_, IOAM6_CMD_NS_SET_SCHEMA);
  mnl_attr_put_u16(message, IOAM6_ATTR_NS_ID, namespace_id);
  mnl_attr_put_u32(message, IOAM6_ATTR_SC_ID, schema);
  return send();
}

int Ioam6::remove_schema(uint32_t schema) {
  mnl_attr_put_u32(request(family_, IOAM6_CMD_DEL_SCHEMA), IOAM6_ATTR_SC_ID, schema);
  return send();
}

}  // namespace shinar::kernel
