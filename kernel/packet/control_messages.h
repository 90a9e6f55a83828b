#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <cstring>
#include <optional>

namespace shinar::kernel {

// Appends ancillary data. The message's buffer must have room for it.
template <class T>
void add_control(msghdr& message, int level, int type, const T& value) {
  auto* header = reinterpret_cast<cmsghdr*>(static_cast<uint8_t*>(message.msg_control) +
                                            message.msg_controllen);
  header->cmsg_len = CMSG_LEN(sizeof value);
  header->cmsg_level = level;
  header->cmsg_type = type;
  std::memcpy(CMSG_DATA(header), &value, sizeof value);
  message.msg_controllen += CMSG_SPACE(sizeof value);
}

// From the ancillary data of a message that has been received.
template <class T>
std::optional<T> find_control(const msghdr& message, int level, int type) {
  const auto* control = static_cast<const uint8_t*>(message.msg_control);
  for (size_t at = 0; at + CMSG_LEN(sizeof(T)) <= message.msg_controllen;) {
    cmsghdr header{};
    std::memcpy(&header, control + at, sizeof header);
    if (header.cmsg_level == level && header.cmsg_type == type) {
      T value{};
      std::memcpy(&value, control + at + CMSG_LEN(0), sizeof value);
      return value;
    }
    at += CMSG_ALIGN(header.cmsg_len);
  }
  return std::nullopt;
}

}  // namespace shinar::kernel
