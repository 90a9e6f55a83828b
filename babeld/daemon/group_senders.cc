#include "babeld/daemon/group_senders.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include "babeld/protocol/limits.h"

namespace shinar {
namespace {

constexpr int kNetworkControl = 0xc0;
constexpr rlim_t kDescriptorsForOtherUses = 1024;

// Raises the soft limit as far as all interfaces need and the hard limit allows.
size_t spare_descriptors() {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  const rlim_t wanted =
      std::min<rlim_t>(limit.rlim_max, kDescriptorsForOtherUses + limits::kInterfaces);
  if (limit.rlim_cur < wanted) {
    limit.rlim_cur = wanted;
    if (setrlimit(RLIMIT_NOFILE, &limit) != 0) {
      return 0;
    }
  }
  // With a second thread, each doubling of the kernel's table of descriptors waits for all
  // processors, so it is made to grow in one go.
  const FileDescriptor highest(fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, static_cast<int>(wanted - 1)));
  return wanted > kDescriptorsForOtherUses ? static_cast<size_t>(wanted - kDescriptorsForOtherUses)
                                           : 0;
}

sockaddr_in6 scoped_address(const Address& address, uint16_t port, uint32_t ifindex) {
  sockaddr_in6 result{.sin6_family = AF_INET6, .sin6_port = htons(port), .sin6_scope_id = ifindex};
  std::memcpy(&result.sin6_addr, address.mapped().data(), sizeof result.sin6_addr);
  return result;
}

}  // namespace

bool prepare_for_babel(int socket) {
  const auto set = [&](int level, int option, int value) {
    return setsockopt(socket, level, option, &value, sizeof value) == 0;
  };
  return set(IPPROTO_IPV6, IPV6_V6ONLY, 1) && set(SOL_SOCKET, SO_REUSEADDR, 1) &&
         set(IPPROTO_IPV6, IPV6_MULTICAST_LOOP, 0) && set(IPPROTO_IPV6, IPV6_UNICAST_HOPS, 1) &&
         set(IPPROTO_IPV6, IPV6_MULTICAST_HOPS, 1) &&
         set(IPPROTO_IPV6, IPV6_TCLASS, kNetworkControl);
}

FileDescriptor GroupSenders::open(uint32_t ifindex, const Address& source) const {
  FileDescriptor opened(socket(AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const sockaddr_in6 from = scoped_address(source, port_, ifindex);
  const sockaddr_in6 to = scoped_address(group_, port_, ifindex);
  if (!opened || !prepare_for_babel(opened.get()) ||
      bind(opened.get(), reinterpret_cast<const sockaddr*>(&from), sizeof from) != 0 ||
      connect(opened.get(), reinterpret_cast<const sockaddr*>(&to), sizeof to) != 0) {
    return FileDescriptor();
  }
  return opened;
}

bool GroupSenders::send(uint32_t ifindex, const Address& source, ByteView packet) {
  if (!allowance_) {
    allowance_ = spare_descriptors();
  }
  if (!senders_.contains(ifindex) && senders_.size() >= *allowance_) {
    return false;
  }
  Sender& sender = senders_[ifindex];
  if (!sender.socket || sender.source != source) {
    sender = {source, open(ifindex, source)};
  }
  return sender.socket && ::send(sender.socket.get(), packet.data(), packet.size(), 0) >= 0;
}

}  // namespace shinar
