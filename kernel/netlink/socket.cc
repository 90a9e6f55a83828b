#include "kernel/netlink/socket.h"

#include <sys/socket.h>

#include "base/error.h"

namespace shinar::kernel {
namespace {

void enlarge(int socket, int forced, int polite, int bytes) {
  if (setsockopt(socket, SOL_SOCKET, forced, &bytes, sizeof bytes) != 0) {
    setsockopt(socket, SOL_SOCKET, polite, &bytes, sizeof bytes);
  }
}

}  // namespace

void enlarge_receive_buffer(int socket, int bytes) {
  enlarge(socket, SO_RCVBUFFORCE, SO_RCVBUF, bytes);
}

void enlarge_send_buffer(int socket, int bytes) {
  enlarge(socket, SO_SNDBUFFORCE, SO_SNDBUF, bytes);
}

NetlinkSocket::NetlinkSocket(int bus, unsigned groups, size_t datagram, size_t batch)
    : socket_(mnl_socket_open2(bus, SOCK_NONBLOCK | SOCK_CLOEXEC), mnl_socket_close),
      datagram_(NLMSG_ALIGN(datagram)),  // each one in the buffer starts with a header
      batch_(std::min(batch, kMaxBatchSize)),
      buffer_(new uint8_t[datagram_ * batch_]) {
  if (!socket_ || mnl_socket_bind(socket_.get(), groups, MNL_SOCKET_AUTOPID) != 0) {
    throw Error("cannot open a netlink socket: {}", error_text());
  }
  set_option(NETLINK_CAP_ACK, 1);
}

void NetlinkSocket::set_option(int option, int value) {
  mnl_socket_setsockopt(socket_.get(), option, &value, sizeof value);
}

int NetlinkSocket::call(ByteView messages, const Handler& handler) {
  int error = send(messages);
  const Handler collect = [&](const nlmsghdr& answer) {
    error = error != 0 ? error : error_in(answer);
    if (handler && answer.nlmsg_type != NLMSG_ERROR) {
      handler(answer);
    }
  };
  while (receive(collect) != Status::drained) {
  }
  return error;
}

int NetlinkSocket::send(ByteView messages) {
  return mnl_socket_sendto(socket_.get(), messages.data(), messages.size()) < 0 ? errno : 0;
}

NetlinkSocket::Status NetlinkSocket::receive(const Handler& handler, size_t most) {
  const size_t batch = std::min(batch_, most);
  std::array<mmsghdr, kMaxBatchSize> headers;
  std::array<iovec, kMaxBatchSize> vectors;
  std::array<sockaddr_nl, kMaxBatchSize> senders;
  for (size_t index = 0; index < batch; ++index) {
    vectors[index] = {&buffer_[index * datagram_], datagram_};
    headers[index] = {};
    headers[index].msg_hdr.msg_name = &senders[index];
    headers[index].msg_hdr.msg_namelen = sizeof(sockaddr_nl);
    headers[index].msg_hdr.msg_iov = &vectors[index];
    headers[index].msg_hdr.msg_iovlen = 1;
  }
  const int count =
      recvmmsg(descriptor(), headers.data(), static_cast<unsigned>(batch), 0, nullptr);
  if (count < 0) {
    return errno == ENOBUFS ? Status::overrun : Status::drained;
  }
  Status status = static_cast<size_t>(count) == batch ? Status::more : Status::drained;
  for (size_t index = 0; index < static_cast<size_t>(count); ++index) {
    if ((headers[index].msg_hdr.msg_flags & MSG_TRUNC) != 0) {
      status = Status::overrun;
    }
    int left = senders[index].nl_pid == 0 ? static_cast<int>(headers[index].msg_len) : 0;
    for (const auto* message = static_cast<const nlmsghdr*>(vectors[index].iov_base);
         mnl_nlmsg_ok(message, left); message = mnl_nlmsg_next(message, &left)) {
      handler(*message);
    }
  }
  return status;
}

void Requests::close() {
  if (open_ != nullptr) {
    size_ += open_->nlmsg_len;
    open_ = nullptr;
  }
}

nlmsghdr* Requests::add(uint16_t type, unsigned flags, uint32_t sequence, size_t room) {
  close();
  const size_t end = size_ + sizeof(nlmsghdr) + room;
  buffer_.resize(std::max(buffer_.size(), end));
  open_ = mnl_nlmsg_put_header(&buffer_[size_]);
  open_->nlmsg_type = type;
  open_->nlmsg_flags = static_cast<uint16_t>(NLM_F_REQUEST | flags);
  open_->nlmsg_seq = sequence;
  return open_;
}

ByteView Requests::bytes() {
  close();
  return ByteView(buffer_).first(size_);
}

void Requests::clear() {
  size_ = 0;
  open_ = nullptr;
}

int error_in(const nlmsghdr& message) {
  const bool carries = message.nlmsg_type == NLMSG_ERROR || message.nlmsg_type == NLMSG_DONE;
  return carries ? -native<int>(payload(message)).value_or(0) : 0;
}

}  // namespace shinar::kernel
