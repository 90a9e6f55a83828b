#include "kernel/packet/raw_socket.h"

#include <netinet/in.h>
// After <netinet/in.h>, which the kernel's headers then leave alone.
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/net_tstamp.h>

#include "base/error.h"
#include "base/net/ip.h"
#include "kernel/netlink/socket.h"
#include "kernel/packet/control_messages.h"
#include "kernel/packet/send_batch.h"

namespace shinar::kernel {

namespace {

sockaddr_in6 destination_of(ByteView packet) {
  return {.sin6_family = AF_INET6,
          .sin6_addr = *native<in6_addr>(net::ipv6::kDestination.in(packet))};
}

// What a message to a raw socket points to.
struct RawEnvelope {
  sockaddr_in6 to;
  alignas(cmsghdr)
      std::array<uint8_t, CMSG_SPACE(sizeof(in6_pktinfo)) + CMSG_SPACE(sizeof(uint32_t))> control;
};

void address_raw(const Departure& departure, RawEnvelope& envelope, msghdr& message) {
  const NextHop* via = departure.via;
  envelope = {destination_of(departure.packet), {}};
  message.msg_name = &envelope.to;
  message.msg_namelen = sizeof envelope.to;
  message.msg_control = envelope.control.data();
  // Linux takes the address that we give for the next hop, whatever the header says.
  if (via != nullptr && via->gateway) {
    envelope.to.sin6_addr = *native<in6_addr>(via->gateway->bytes());
    envelope.to.sin6_scope_id = via->ifindex;
    return;
  }
  // The kernel would choose a source of its own for its route and its xfrm policy.
  add_control(message, IPPROTO_IPV6, IPV6_PKTINFO,
              via != nullptr
                  ? in6_pktinfo{{}, via->ifindex}
                  : in6_pktinfo{*native<in6_addr>(net::ipv6::kSource.in(departure.packet)), 0});
  if (departure.mark != 0) {
    add_control(message, SOL_SOCKET, SO_MARK, departure.mark);
  }
}

int open_raw(int family) {
  return socket(family, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_RAW);
}

// A packet as the kernel has handed it to a device.
struct Report {
  ByteView frame;  // empty if it is longer than expected
  uint32_t ifindex = 0;
};

std::optional<Report> take_report(const FileDescriptor& socket, std::span<uint8_t> buffer) {
  iovec data{buffer.data(), buffer.size()};
  alignas(cmsghdr) std::array<uint8_t, 256> control{};
  msghdr message{};
  message.msg_iov = &data;
  message.msg_iovlen = 1;
  message.msg_control = control.data();
  message.msg_controllen = control.size();
  const ssize_t size = recvmsg(socket.get(), &message, MSG_ERRQUEUE);
  if (size < 0) {
    return std::nullopt;
  }
  Report report{buffer.first((message.msg_flags & MSG_TRUNC) != 0 ? 0 : static_cast<size_t>(size))};
  if (const auto info = find_control<in6_pktinfo>(message, IPPROTO_IPV6, IPV6_PKTINFO)) {
    report.ifindex = info->ipi6_ifindex;
  }
  return report;
}

}  // namespace

RawSocket::RawSocket()
    : socket_(open_raw(AF_INET6)), watched_(open_raw(AF_INET6)), ipv4_(open_raw(AF_INET)) {
  if (!socket_ || !watched_) {
    throw Error("cannot open a raw socket: {}; IOAM needs CAP_NET_RAW when the daemon starts",
                error_text());
  }
  const int on = 1;
  for (const int each : {socket_.get(), watched_.get()}) {
    enlarge_send_buffer(each, kSendBuffer);
    // Without this, a packet that a full transmit queue drops would pass for sent.
    setsockopt(each, IPPROTO_IPV6, IPV6_RECVERR, &on, sizeof on);
  }
  enlarge_receive_buffer(socket_.get(), 0);
  // It would receive packets of protocol 255, which would take the room of the reports.
  sock_filter refuse{BPF_RET | BPF_K, 0, 0, 0};
  const sock_fprog filter{1, &refuse};
  setsockopt(watched_.get(), SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter);
  // A transmit timestamp comes with the frame and its device, which is all that we want of it.
  const int reports = SOF_TIMESTAMPING_TX_SCHED | SOF_TIMESTAMPING_OPT_CMSG;
  setsockopt(watched_.get(), SOL_SOCKET, SO_TIMESTAMPING, &reports, sizeof reports);
  setsockopt(watched_.get(), IPPROTO_IPV6, IPV6_RECVPKTINFO, &on, sizeof on);
}

int RawSocket::send(ByteView packet) const {
  const auto send_to = [&](const FileDescriptor& socket, const auto& to) {
    return sendto(socket.get(), packet.data(), packet.size(), 0,
                  reinterpret_cast<const sockaddr*>(&to), sizeof to) < 0
               ? errno
               : 0;
  };
  return net::is_ipv4(packet)
             ? send_to(ipv4_, sockaddr_in{AF_INET, 0,
                                          *native<in_addr>(net::ipv4::kDestination.in(packet))})
             : send_to(socket_, destination_of(packet));
}

void RawSocket::send_all(std::span<Departure> packets) const {
  send_batch<RawEnvelope>(socket_, packets, address_raw);
}

std::optional<LinkTarget> RawSocket::send_and_watch(Departure& departure) const {
  send_batch<RawEnvelope>(watched_, {&departure, 1}, address_raw);
  // Each device in a stack reports it, the uppermost first.
  std::optional<LinkTarget> found;
  Bytes buffer(ETH_HLEN + departure.packet.size());
  while (const auto report = take_report(watched_, buffer)) {
    const size_t header =
        report->frame.size() - std::min(report->frame.size(), departure.packet.size());
    if (!found && report->ifindex != 0 && (header == 0 || header == ETH_HLEN) &&
        std::ranges::equal(report->frame.subspan(header), departure.packet)) {
      found = {report->ifindex};
      Reader(report->frame.first(header)).read(found->address);
    }
  }
  return departure.error == 0 ? found : std::nullopt;
}

}  // namespace shinar::kernel
