#include "kernel/offload/ioam6.h"

#include <linux/genetlink.h>

#include "base/error.h"
#include "kernel/offload/ioam6_abi.h"

namespace shinar::kernel {

Ioam6::Ioam6() : socket_(NETLINK_GENERIC, 0, 8192, 1) {
  mnl_attr_put_strz(request(GENL_ID_CTRL, CTRL_CMD_GETFAMILY), CTRL_ATTR_FAMILY_NAME,
                    ioam6_abi::kFamilyName);
  send([&](const nlmsghdr& answer) {
    for_each_attribute(after(payload(answer), sizeof(genlmsghdr)), [&](int type, ByteView value) {
      family_ = type == CTRL_ATTR_FAMILY_ID ? native<uint16_t>(value).value_or(0) : family_;
    });
  });
  if (family_ == 0) {
    throw Error("this kernel has no IOAM; it came with Linux 5.15");
  }
}

nlmsghdr* Ioam6::request(uint16_t family, uint8_t command, unsigned flags) {
  nlmsghdr* message = requests_.add(family, flags);
  put_header<genlmsghdr>(message) = {command, ioam6_abi::kFamilyVersion, 0};
  return message;
}

int Ioam6::send(const NetlinkSocket::Handler& handler) {
  const int error = socket_.call(requests_.bytes(), handler);
  requests_.clear();
  return error;
}

std::optional<Ioam6::Namespace> Ioam6::find_namespace(uint16_t id) {
  std::optional<Namespace> found;
  request(family_, ioam6_abi::kDumpNamespaces, NLM_F_DUMP);
  send([&](const nlmsghdr& answer) {
    Namespace each;
    bool wanted = false;
    for_each_attribute(after(payload(answer), sizeof(genlmsghdr)), [&](int type, ByteView value) {
      if (type == ioam6_abi::kNamespaceId) {
        wanted = native<uint16_t>(value) == id;
      } else if (type == ioam6_abi::kNamespaceDataWide) {
        each.wide_data = native<uint64_t>(value);
      } else if (type == ioam6_abi::kSchemaId) {
        each.schema = native<uint32_t>(value);
      }
    });
    if (wanted) {
      found = each;
    }
  });
  return found;
}

bool Ioam6::has_schema(uint32_t schema) {
  bool found = false;
  request(family_, ioam6_abi::kDumpSchemas, NLM_F_DUMP);
  send([&](const nlmsghdr& answer) {
    for_each_attribute(after(payload(answer), sizeof(genlmsghdr)), [&](int type, ByteView value) {
      found |= type == ioam6_abi::kSchemaId && native<uint32_t>(value) == schema;
    });
  });
  return found;
}

int Ioam6::add_namespace(uint16_t id, std::optional<uint32_t> data, uint64_t wide_data) {
  nlmsghdr* message = request(family_, ioam6_abi::kAddNamespace);
  mnl_attr_put_u16(message, ioam6_abi::kNamespaceId, id);
  if (data) {
    mnl_attr_put_u32(message, ioam6_abi::kNamespaceData, *data);
  }
  mnl_attr_put_u64(message, ioam6_abi::kNamespaceDataWide, wide_data);
  return send();
}

int Ioam6::remove_namespace(uint16_t id) {
  mnl_attr_put_u16(request(family_, ioam6_abi::kDelNamespace), ioam6_abi::kNamespaceId, id);
  return send();
}

int Ioam6::add_schema(uint16_t namespace_id, uint32_t schema, ByteView snapshot) {
  nlmsghdr* message = request(family_, ioam6_abi::kAddSchema);
  mnl_attr_put_u32(message, ioam6_abi::kSchemaId, schema);
  put_bytes(message, ioam6_abi::kSchemaData, snapshot);
  message = request(family_, ioam6_abi::kSetNamespaceSchema);
  mnl_attr_put_u16(message, ioam6_abi::kNamespaceId, namespace_id);
  mnl_attr_put_u32(message, ioam6_abi::kSchemaId, schema);
  return send();
}

int Ioam6::remove_schema(uint32_t schema) {
  mnl_attr_put_u32(request(family_, ioam6_abi::kDelSchema), ioam6_abi::kSchemaId, schema);
  return send();
}

}  // namespace shinar::kernel
