#include "babeld/daemon/babel_socket.h"

#include <netinet/in.h>

#include "base/error.h"
#include "conf/configuration.h"
#include "conf/limits.h"
#include "kernel/io/event_loop.h"
#include "kernel/netlink/socket.h"

namespace shinar {
namespace {

// Limits, not allocations. A stock neighbour sends 100,000 routes in one burst of some 4 MB.
constexpr int kReceiveBuffer = 8 << 20;
constexpr int kSendBuffer = 2 << 20;
constexpr int kFloodBuffer = 256 << 10;
constexpr size_t kPacketsPerTurn = 64;
constexpr size_t kBytesPerTurn = 128 << 10;
// Up to here the kernel finds the route to the group quickly enough.
constexpr size_t kFewInterfaces = 64;
// Memberships and sendmsg() draw on one small allowance (optmem_max), so leave most for sending.
constexpr size_t kOwnMemberships = 64;

struct Control {
  alignas(
      cmsghdr) std::array<uint8_t, CMSG_SPACE(sizeof(in6_pktinfo)) + CMSG_SPACE(sizeof(int))> bytes;
};

in6_addr to_native(const Address& address) {
  in6_addr result{};
  std::memcpy(&result, address.mapped().data(), sizeof result);
  return result;
}

template <class T>
size_t put_control(cmsghdr* header, int type, const T& value) {
  header->cmsg_level = IPPROTO_IPV6;
  header->cmsg_type = type;
  header->cmsg_len = CMSG_LEN(sizeof value);
  std::memcpy(CMSG_DATA(header), &value, sizeof value);
  return CMSG_SPACE(sizeof value);
}

FileDescriptor open_socket() {
  return FileDescriptor(socket(AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
}

bool set_option(int socket, int level, int option, int value) {
  return setsockopt(socket, level, option, &value, sizeof value) == 0;
}

bool listen_on(int socket, uint16_t port) {
  const sockaddr_in6 any{.sin6_family = AF_INET6, .sin6_port = htons(port)};
  return prepare_for_babel(socket) && set_option(socket, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1) &&
         bind(socket, reinterpret_cast<const sockaddr*>(&any), sizeof any) == 0;
}

}  // namespace

BabelSocket::BabelSocket(const Address& group, uint16_t port)
    : group_(group),
      port_(port),
      socket_(open_socket()),
      group_senders_(group, port),
      buffers_(new Buffers) {
  if (!socket_ || !listen_on(descriptor(), port)) {
    throw Error("cannot open UDP port {}: {}", port, error_text());
  }
  resize_receive_buffer();
  kernel::enlarge_send_buffer(descriptor(), kSendBuffer);
}

void BabelSocket::set_receive_buffer(uint32_t bytes_per_interface) {
  buffer_per_interface_ = bytes_per_interface;
  resize_receive_buffer();
}

void BabelSocket::resize_receive_buffer() {
  int bytes = kReceiveBuffer;
  if (buffer_per_interface_ > 0) {
    const uint64_t interfaces = std::max<size_t>(joined_through_.size(), 1);
    bytes = static_cast<int>(
        std::min<uint64_t>(interfaces * buffer_per_interface_, conf::kMaxProtocolBuffer));
  }
  kernel::enlarge_receive_buffer(descriptor(), bytes);
}

FileDescriptor BabelSocket::open_for(const std::string& interface) const {
  FileDescriptor opened = open_socket();
  if (!opened ||
      setsockopt(opened.get(), SOL_SOCKET, SO_BINDTODEVICE, interface.c_str(),
                 static_cast<socklen_t>(interface.size())) != 0 ||
      !listen_on(opened.get(), port_)) {
    return FileDescriptor();
  }
  kernel::enlarge_receive_buffer(opened.get(),
                                 std::max(kFloodBuffer, static_cast<int>(buffer_per_interface_)));
  return opened;
}

int BabelSocket::membership(int socket, int option, uint32_t ifindex) const {
  const ipv6_mreq request{to_native(group_), ifindex};
  return setsockopt(socket, IPPROTO_IPV6, option, &request, sizeof request) == 0 ? 0 : errno;
}

int BabelSocket::join(uint32_t ifindex) {
  if (joined_through_.contains(ifindex)) {
    return 0;
  }
  for (size_t index = own_memberships_ < kOwnMemberships ? 0 : 1;; ++index) {
    const bool fresh = index == members_.size() + 1;
    if (fresh) {
      FileDescriptor added = open_socket();
      if (!added) {
        return errno;
      }
      members_.push_back(std::move(added));
    }
    const int member = index == 0 ? descriptor() : members_[index - 1].get();
    const int error = membership(member, IPV6_JOIN_GROUP, ifindex);
    if (error == 0) {
      joined_through_[ifindex] = member;
      resize_receive_buffer();
      if (member == descriptor()) {
        ++own_memberships_;
      }
    }
    if (fresh || (error != ENOMEM && error != ENOBUFS)) {
      return error;
    }
  }
}

void BabelSocket::leave(uint32_t ifindex) {
  group_senders_.close(ifindex);
  if (const auto joined = joined_through_.extract(ifindex)) {
    std::ignore = membership(joined.mapped(), IPV6_LEAVE_GROUP, ifindex);
    resize_receive_buffer();
    if (joined.mapped() == descriptor()) {
      --own_memberships_;
    }
  }
}

int BabelSocket::send(const OutgoingPacket& packet) {
  if (joined_through_.size() > kFewInterfaces && packet.destination == group_ && !packet.probe &&
      group_senders_.send(packet.ifindex, packet.source, packet.bytes)) {
    return 0;
  }
  sockaddr_in6 to{AF_INET6, htons(port_), 0, to_native(packet.destination), packet.ifindex};
  iovec data{const_cast<uint8_t*>(packet.bytes.data()), packet.bytes.size()};
  Control control{};
  msghdr message{};
  message.msg_name = &to;
  message.msg_namelen = sizeof to;
  message.msg_iov = &data;
  message.msg_iovlen = 1;
  message.msg_control = control.bytes.data();
  message.msg_controllen = sizeof control.bytes;
  // The MAC covers the source address, so the kernel must not choose another.
  cmsghdr* first = CMSG_FIRSTHDR(&message);
  put_control(first, IPV6_PKTINFO, in6_pktinfo{to_native(packet.source), packet.ifindex});
  put_control(CMSG_NXTHDR(&message, first), IPV6_DONTFRAG, packet.probe ? 1 : 0);
  return sendmsg(descriptor(), &message, 0) < 0 ? errno : 0;
}

// With a hop limit of 0, Linux loops the packet back through the interface's input hooks and then
// discards it (RFC 3493 5.2).
int BabelSocket::send_to_self(const LinkState& link) {
  const auto loop_back = [this](bool on) {
    set_option(descriptor(), IPPROTO_IPV6, IPV6_MULTICAST_HOPS, on ? 0 : 1);
    set_option(descriptor(), IPPROTO_IPV6, IPV6_MULTICAST_LOOP, on ? 1 : 0);
  };
  loop_back(true);
  const int error = send({link.ifindex, link.link_local.front(), group_, {}, true});
  loop_back(false);
  return error;
}

bool BabelSocket::receive(int socket, const Handler& handler, const TimeSlice& slice) {
  std::array<mmsghdr, kBatch> headers{};
  std::array<sockaddr_in6, kBatch> senders{};
  std::array<iovec, kBatch> vectors{};
  std::array<Control, kBatch> controls{};
  for (size_t packets = 0, bytes = 0; packets < kPacketsPerTurn && bytes < kBytesPerTurn;
       packets += kBatch) {
    for (size_t index = 0; index < kBatch; ++index) {
      vectors[index] = {buffers_->packets[index].data(), kMaxPacketSize};
      msghdr& message = headers[index].msg_hdr;
      message.msg_name = &senders[index];
      message.msg_namelen = sizeof(sockaddr_in6);
      message.msg_iov = &vectors[index];
      message.msg_iovlen = 1;
      message.msg_control = controls[index].bytes.data();
      message.msg_controllen = sizeof(Control::bytes);
    }
    const auto count =
        static_cast<size_t>(std::max(recvmmsg(socket, headers.data(), kBatch, 0, nullptr), 0));
    const Time now = monotonic_now();
    for (size_t index = 0; index < count; ++index) {
      bytes += headers[index].msg_len;
      const cmsghdr* control = CMSG_FIRSTHDR(&headers[index].msg_hdr);
      if (control == nullptr || control->cmsg_type != IPV6_PKTINFO) {
        continue;
      }
      in6_pktinfo arrival{};
      std::memcpy(&arrival, CMSG_DATA(control), sizeof arrival);
      handler({arrival.ipi6_ifindex, Address(Family::ipv6, senders[index].sin6_addr.s6_addr),
               ntohs(senders[index].sin6_port), Address(Family::ipv6, arrival.ipi6_addr.s6_addr),
               ByteView(buffers_->packets[index]).first(headers[index].msg_len)},
              now);
    }
    if (count < kBatch) {
      return bytes >= kBytesPerTurn;
    }
    if (slice.spent()) {
      break;
    }
  }
  return true;
}

}  // namespace shinar
