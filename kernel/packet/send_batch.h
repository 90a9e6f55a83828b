#pragma once

#include <sys/socket.h>

#include <cerrno>

#include "base/file_descriptor.h"
#include "kernel/packet/departure.h"

namespace shinar::kernel {

// Sends the packets with few system calls, and notes each one's error. `address` completes a
// packet's message, and is given an Envelope that lasts until that has been sent.
template <class Envelope, class Addresser>
void send_batch(const FileDescriptor& socket, std::span<Departure> packets, Addresser address) {
  constexpr size_t kAtOnce = 64;
  std::array<Envelope, kAtOnce> envelopes;
  std::array<iovec, kAtOnce> data;
  std::array<mmsghdr, kAtOnce> messages;
  while (!packets.empty()) {
    const size_t count = std::min(packets.size(), kAtOnce);
    for (size_t index = 0; index < count; ++index) {
      const ByteView packet = packets[index].packet;
      data[index] = {const_cast<uint8_t*>(packet.data()), packet.size()};
      messages[index].msg_hdr = {.msg_iov = &data[index], .msg_iovlen = 1};
      address(packets[index], envelopes[index], messages[index].msg_hdr);
    }
    // It stops at the first that fails, and says why only if none came before that.
    const int sent = sendmmsg(socket.get(), messages.data(), static_cast<unsigned>(count), 0);
    if (sent < 0) {
      packets.front().error = errno;
    }
    packets = packets.subspan(static_cast<size_t>(std::max(sent, 1)));
  }
}

}  // namespace shinar::kernel
