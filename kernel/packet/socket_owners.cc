#include "kernel/packet/socket_owners.h"

#include <fcntl.h>
#include <netinet/in.h>
// After <netinet/in.h>, which the kernel's headers then leave alone.
#include <linux/inet_diag.h>
#include <linux/sock_diag.h>

#include "base/error.h"
#include "base/file_descriptor.h"
#include "base/net/tcp.h"
#include "base/text.h"

namespace shinar::kernel {
namespace {

std::string own_uid_map() {
  constexpr size_t kMaxSize = 16 << 10;  // Linux allows 340 lines of 33 bytes
  const FileDescriptor file(open("/proc/self/uid_map", O_RDONLY | O_CLOEXEC));
  std::string text(kMaxSize, '\0');
  size_t size = 0;
  while (size < text.size()) {
    const ssize_t more = read(file.get(), &text[size], text.size() - size);
    if (more <= 0) {
      break;
    }
    size += static_cast<size_t>(more);
  }
  text.resize(size);
  return text;
}

}  // namespace

UserIds::UserIds(std::string_view uid_map) {
  for (const std::string_view line : split(uid_map, '\n')) {
    std::vector<uint32_t> numbers;
    for (const std::string_view word : split(line, ' ')) {
      if (const auto number = parse_unsigned(word); number && *number <= UINT32_MAX) {
        numbers.push_back(static_cast<uint32_t>(*number));
      }
    }
    if (numbers.size() == 3) {
      extents_.push_back({numbers[0], numbers[1], numbers[2]});
    }
  }
}

net::Owner UserIds::owner(uint32_t host_uid) const {
  for (const Extent& extent : extents_) {
    if (host_uid >= extent.hosts && host_uid - extent.hosts < extent.count) {
      return net::Owner::user(extent.ours + (host_uid - extent.hosts));
    }
  }
  return extents_.empty() ? net::Owner::user(host_uid) : net::Owner::unknown();
}

SocketOwners::SocketOwners() : user_ids_(own_uid_map()) {}

bool SocketOwners::open() {
  if (socket_) {
    return true;
  }
  try {
    socket_.emplace(NETLINK_SOCK_DIAG, 0, 8192, 2);
  } catch (const Error&) {
    return false;
  }
  // A missing socket and a missing module give the same error, but a list of no states is empty.
  for (const uint8_t protocol : {net::kTcp, net::kUdp}) {
    requests_.clear();
    put_header<inet_diag_req_v2>(requests_.add(SOCK_DIAG_BY_FAMILY, NLM_F_DUMP, 0, 128)) = {
        .sdiag_family = AF_INET, .sdiag_protocol = protocol};
    if (socket_->call(requests_.bytes()) != 0) {
      socket_.reset();
      return false;
    }
  }
  return true;
}

net::Owner SocketOwners::look_up(const Question& question) {
  if (!socket_) {
    return net::Owner::unknown();
  }
  const auto [answer, fresh] = answers_.try_emplace(question);
  if (fresh) {
    answer->second = ask(question);
  }
  return answer->second;
}

net::Owner SocketOwners::ask(const Question& question) {
  requests_.clear();
  auto& request = put_header<inet_diag_req_v2>(requests_.add(SOCK_DIAG_BY_FAMILY, 0, 0, 128));
  request.sdiag_family = question.local.address.is_v4() ? AF_INET : AF_INET6;
  request.sdiag_protocol = question.protocol;
  request.idiag_states = UINT32_MAX;
  request.id.idiag_if = question.ifindex;
  std::ranges::fill(request.id.idiag_cookie, INET_DIAG_NOCOOKIE);
  const auto put = [&](const Endpoint& end, bool as_source) {
    (as_source ? request.id.idiag_sport : request.id.idiag_dport) = htons(end.port);
    copy_bytes(end.address.bytes(),
               reinterpret_cast<uint8_t*>(as_source ? request.id.idiag_src : request.id.idiag_dst));
  };
  // For TCP the kernel takes "source" to be the socket's own end, and for UDP the packet's.
  put(question.local, question.protocol == net::kTcp);
  if (question.remote) {
    put(*question.remote, question.protocol != net::kTcp);
  }
  net::Owner owner = net::Owner::unknown();
  socket_->call(requests_.bytes(), [&](const nlmsghdr& answer) {
    if (const auto found = native<inet_diag_msg>(payload(answer));
        found && answer.nlmsg_type == SOCK_DIAG_BY_FAMILY) {
      owner = found->idiag_inode != 0 ? net::Owner::user(found->idiag_uid) : net::Owner();
    }
  });
  return owner;
}

net::Owner SocketOwners::of_syn_ack(ByteView packet, uint32_t out) {
  constexpr uint32_t kSynAck = 0x12;
  const auto header = net::parse_ip(packet);
  if (!header) {
    return {};
  }
  const net::Transport transport = net::transport_of(packet);
  if (transport.protocol != net::kTcp || transport.header.size() < net::tcp::kHeaderSize ||
      (net::tcp::kFlags.read(transport.header) & kSynAck) != kSynAck) {
    return {};
  }
  return look_up(
      {net::kTcp, {header->source, net::Ports::of(transport)->source}, std::nullopt, out});
}

net::Owner SocketOwners::of_receiver(ByteView packet, uint32_t in) {
  const auto header = net::parse_ip(packet);
  if (!header) {
    return net::Owner::unknown();
  }
  const net::Transport transport = net::transport_of(packet);
  const auto ports = net::Ports::of(transport);
  if (!ports || (transport.protocol != net::kTcp && transport.protocol != net::kUdp)) {
    return net::Owner::unknown();
  }
  const Endpoint local{header->destination, ports->destination};
  const net::Owner owner =
      look_up({*transport.protocol, local, Endpoint{header->source, ports->source}, in});
  if (owner != net::Owner() || transport.protocol != net::kTcp) {
    return owner;
  }
  // A connection that is yet to be accepted will be its listener's.
  const net::Owner listener = look_up({net::kTcp, local, std::nullopt, in});
  return listener.kind == net::Owner::Kind::user ? listener : owner;
}

}  // namespace shinar::kernel
