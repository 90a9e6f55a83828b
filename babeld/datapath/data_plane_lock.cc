#include "babeld/datapath/data_plane_lock.h"

#include <sys/socket.h>
#include <sys/un.h>

#include "base/error.h"

namespace shinar {
namespace {

FileDescriptor unix_stream_socket() {
  return FileDescriptor(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
}

}  // namespace

DataPlaneLock::DataPlaneLock() : socket_(unix_stream_socket()) {
  constexpr std::string_view kName = "shinar-data-plane";
  sockaddr_un address{.sun_family = AF_UNIX};
  kName.copy(address.sun_path + 1, kName.size());
  const auto* generic = reinterpret_cast<const sockaddr*>(&address);
  constexpr auto kSize = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + 1 + kName.size());
  if (socket_ && bind(socket_.get(), generic, kSize) == 0 &&
      listen(socket_.get(), SOMAXCONN) == 0) {
    return;
  }
  // Anybody can take the name, so only a holder that could be a daemon counts. Otherwise any user
  // could keep protection from starting.
  const FileDescriptor probe = unix_stream_socket();
  ucred holder{};
  socklen_t size = sizeof holder;
  if (connect(probe.get(), generic, kSize) == 0 &&
      getsockopt(probe.get(), SOL_SOCKET, SO_PEERCRED, &holder, &size) == 0 &&
      (holder.uid == 0 || holder.uid == geteuid())) {
    throw Error("another daemon, process {}, runs IOAM in this network namespace", holder.pid);
  }
}

}  // namespace shinar
