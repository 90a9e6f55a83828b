// Preloaded into a big-endian program under qemu-user, which hands the numbers in control messages
// to a little-endian kernel without turning them round. A big-endian kernel needs none of this.
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>

namespace {

void turn(unsigned char* number) {
  std::reverse(number, number + sizeof(int));
}

// Returns whether the message names an interface for IPv6.
bool turn_controls(msghdr message) {
  bool named = false;
  for (cmsghdr* control = CMSG_FIRSTHDR(&message); control != nullptr;
       control = CMSG_NXTHDR(&message, control)) {
    const auto is = [&](int level, int type) {
      return control->cmsg_level == level && control->cmsg_type == type;
    };
    if (is(IPPROTO_IPV6, IPV6_PKTINFO)) {
      turn(CMSG_DATA(control) + offsetof(in6_pktinfo, ipi6_ifindex));
      named = true;
    } else if (is(IPPROTO_IPV6, IPV6_DONTFRAG) || is(IPPROTO_IP, IP_PKTINFO)) {
      turn(CMSG_DATA(control));
    }
  }
  return named;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
ssize_t sendmsg(int socket, const msghdr* message, int flags) {
  if (turn_controls(*message)) {
    static_cast<sockaddr_in6*>(message->msg_name)->sin6_scope_id = 0;
  }
  return syscall(SYS_sendmsg, socket, message, flags);
}

ssize_t recvmsg(int socket, msghdr* message, int flags) {
  const ssize_t size = syscall(SYS_recvmsg, socket, message, flags);
  if (size >= 0) {
    turn_controls(*message);
  }
  return size;
}

// qemu-user takes this array for one number, and the daemon would see a flood in it.
int getsockopt(int socket, int level, int option, void* value, socklen_t* size) {
  constexpr int kMemoryInformation = 55;  // SO_MEMINFO
  if (level == SOL_SOCKET && option == kMemoryInformation) {
    errno = ENOPROTOOPT;
    return -1;
  }
  return static_cast<int>(syscall(SYS_getsockopt, socket, level, option, value, size));
}

#ifdef __GLIBC__
using ReceiveFlags = int;
#else
using ReceiveFlags = unsigned;
#endif

int recvmmsg(int socket, mmsghdr* messages, unsigned most, ReceiveFlags flags,
             timespec* /*timeout*/) {
  const auto count = static_cast<int>(syscall(SYS_recvmmsg, socket, messages, most, flags, 0));
  for (int index = 0; index < count; ++index) {
    turn_controls(messages[index].msg_hdr);
  }
  return count;
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
