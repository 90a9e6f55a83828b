#include "babeld/daemon/uplink/echo_socket.h"

#include <linux/filter.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <cerrno>

#include "babeld/daemon/early_random.h"

namespace shinar {
namespace {

constexpr int kIpv6HeaderIncluded = 36;  // IPV6_HDRINCL, which older C libraries lack
constexpr size_t kAnswersPerTurn = 64;

// The arguments of sendmsg() and recvmsg(), for either family.
struct EchoMessage {
  EchoMessage(uint8_t* bytes, size_t size) : data{bytes, size} {
    header.msg_name = &peer;
    header.msg_namelen = sizeof peer;
    header.msg_iov = &data;
    header.msg_iovlen = 1;
    header.msg_control = control.data();
    header.msg_controllen = sizeof control;
  }

  template <class Info>
  void set_info(int level, int type, const Info& info) {
    cmsghdr* item = CMSG_FIRSTHDR(&header);
    item->cmsg_level = level;
    item->cmsg_type = type;
    item->cmsg_len = CMSG_LEN(sizeof info);
    std::memcpy(CMSG_DATA(item), &info, sizeof info);
    header.msg_controllen = CMSG_SPACE(sizeof info);
  }

  // The sockets ask for one kind of control message only.
  template <class Info>
  Info info() {
    Info value{};
    if (cmsghdr* item = CMSG_FIRSTHDR(&header)) {
      std::memcpy(&value, CMSG_DATA(item), sizeof value);
    }
    return value;
  }

  union {
    sockaddr_in6 v6;
    sockaddr_in v4;
  } peer{};
  iovec data;
  alignas(cmsghdr) std::array<uint8_t, CMSG_SPACE(sizeof(in6_pktinfo))> control{};
  msghdr header{};
};

// A raw socket gets a copy of all ICMP. Other traffic must neither wake us nor fill the buffer.
bool admit_only_answers(int socket, Family family, uint16_t identifier) {
  constexpr uint32_t kIdentifierOffset = 4;
  const sock_filter skip_ipv4_header{BPF_LDX | BPF_B | BPF_MSH, 0, 0, 0};
  const sock_filter skip_nothing{BPF_LDX | BPF_IMM, 0, 0, 0};
  std::array<sock_filter, 7> program{{
      family == Family::ipv4 ? skip_ipv4_header : skip_nothing,
      {BPF_LD | BPF_B | BPF_IND, 0, 0, 0},
      {BPF_JMP | BPF_JEQ | BPF_K, 0, 3, echo_reply_type(family)},
      {BPF_LD | BPF_H | BPF_IND, 0, 0, kIdentifierOffset},
      {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, identifier},
      {BPF_RET | BPF_K, 0, 0, UINT32_MAX},
      {BPF_RET | BPF_K, 0, 0, 0},
  }};
  const sock_fprog filter{program.size(), program.data()};
  return setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) == 0;
}

}  // namespace

int EchoSocket::open() {
  if (socket_) {
    return 0;
  }
  const bool v4 = family_ == Family::ipv4;
  FileDescriptor fresh(socket(v4 ? AF_INET : AF_INET6, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC,
                              v4 ? int{IPPROTO_ICMP} : int{IPPROTO_ICMPV6}));
  if (!fresh) {
    return errno;
  }
  std::array<uint8_t, 2> random{};
  random_without_waiting(random);
  identifier_ = Reader(random).u16();
  const auto enable = [&](int option) {
    const int on = 1;
    return setsockopt(fresh.get(), v4 ? IPPROTO_IP : IPPROTO_IPV6, option, &on, sizeof on) == 0;
  };
  if (!enable(v4 ? IP_HDRINCL : kIpv6HeaderIncluded) ||
      !enable(v4 ? IP_PKTINFO : IPV6_RECVPKTINFO) ||
      !admit_only_answers(fresh.get(), family_, identifier_)) {
    return errno;
  }
  socket_ = std::move(fresh);
  watcher_.emplace(loop_, socket_.get(), [this] { receive(); });
  return 0;
}

// When the header is ours, Linux routes by the address in the call and takes it for the next hop
// (FLOWI_FLAG_KNOWN_NH). So no rule, mark or table is needed, and the kernel resolves the gateway.
int EchoSocket::send(Echo echo, uint32_t ifindex, const Address& next_hop) {
  if (const int error = open()) {
    return error;
  }
  echo.identifier = identifier_;
  Bytes packet = encode_echo_request(echo);
  EchoMessage message(packet.data(), packet.size());
  if (family_ == Family::ipv4) {
    message.peer.v4.sin_family = AF_INET;
    std::memcpy(&message.peer.v4.sin_addr, next_hop.bytes().data(), sizeof(in_addr));
    message.set_info(IPPROTO_IP, IP_PKTINFO, in_pktinfo{.ipi_ifindex = static_cast<int>(ifindex)});
  } else {
    message.peer.v6.sin6_family = AF_INET6;
    std::memcpy(&message.peer.v6.sin6_addr, next_hop.mapped().data(), sizeof(in6_addr));
    // With a source address here, the interface would be only a preference.
    message.set_info(IPPROTO_IPV6, IPV6_PKTINFO, in6_pktinfo{.ipi6_ifindex = ifindex});
  }
  // An IPv4 next hop is on the link even if no route says so. One of IPv6 is found by the route.
  const int flags = family_ == Family::ipv4 && next_hop != echo.target ? MSG_DONTROUTE : 0;
  return sendmsg(socket_.get(), &message.header, flags) < 0 ? errno : 0;
}

void EchoSocket::receive() {
  for (size_t count = 0; count < kAnswersPerTurn; ++count) {
    std::array<uint8_t, 128> packet{};
    EchoMessage message(packet.data(), packet.size());
    const ssize_t size = recvmsg(socket_.get(), &message.header, 0);
    if (size < 0) {
      return;
    }
    const auto token = decode_echo_reply(family_, {packet.data(), static_cast<size_t>(size)});
    if (!token) {
      continue;
    }
    if (family_ == Family::ipv4) {
      const auto* from = reinterpret_cast<const uint8_t*>(&message.peer.v4.sin_addr);
      answered_({Address(family_, {from, sizeof(in_addr)}),
                 static_cast<uint32_t>(message.info<in_pktinfo>().ipi_ifindex), *token});
    } else {
      answered_({Address(message.peer.v6.sin6_addr.s6_addr),
                 message.info<in6_pktinfo>().ipi6_ifindex, *token});
    }
  }
}

}  // namespace shinar
