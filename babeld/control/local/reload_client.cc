#include "babeld/control/local/reload_client.h"

#include <sys/socket.h>
#include <sys/time.h>

#include <array>

#include "babeld/control/limits.h"
#include "base/error.h"
#include "base/file_descriptor.h"
#include "base/text.h"
#include "conf/grammar.h"
#include "kernel/io/socket_address.h"

namespace shinar {
namespace {

constexpr int kReloadTimeoutSeconds = 60;

// The daemon closes the connection once it has answered all that a client sent.
std::string read_reload_reply(const FileDescriptor& connection, const std::string& path) {
  std::string reply;
  std::array<char, 512> block{};
  while (reply.size() <= kMaxReloadReplySize) {
    const ssize_t count = read(connection.get(), block.data(), block.size());
    if (count == 0 || (count < 0 && errno == ECONNRESET)) {
      return reply;
    }
    if (count > 0) {
      reply.append(block.data(), static_cast<size_t>(count));
    } else if (errno == EAGAIN) {
      throw Error("{}: no answer in {} s", path, kReloadTimeoutSeconds);
    } else if (errno != EINTR) {
      throw Error("{}: cannot read: {}", path, error_text());
    }
  }
  throw Error("{}: the answer is longer than {} bytes", path, kMaxReloadReplySize);
}

ReloadResult interpret_reload_reply(std::string_view reply, const std::string& path) {
  if (reply.empty()) {
    throw Error("{}: the daemon turned us away; it may have too many clients", path);
  }
  if (!reply.starts_with("BABEL ")) {
    throw Error("{}: this is not the socket of a Babel daemon", path);
  }
  // The first `ok` ends the greeting.
  while (!reply.empty() && take_line(reply) != "ok") {
  }
  std::string ended;
  std::string_view status = take_line(reply);
  for (; status.starts_with("ended "); status = take_line(reply)) {
    ended.append(ended.empty() ? "" : "; ").append(status);
  }
  if (status == "ok") {
    return {ReloadOutcome::done, ended};
  }
  if (status.empty() || status == "no The daemon is stopping") {
    return {ReloadOutcome::not_running, path + ": the daemon is stopping"};
  }
  if (!status.starts_with("no ")) {
    return {ReloadOutcome::refused, path + ": this daemon cannot reload"};
  }
  const bool restart = status.ends_with(conf::kTakesRestart);
  return {restart ? ReloadOutcome::takes_restart : ReloadOutcome::refused,
          std::string(status.substr(3))};
}

}  // namespace

ReloadResult request_reload(const std::string& path) {
  if (path.empty() || path.size() > UnixAddress::kMaxPath) {
    throw Error("--reload: expected a path of 1 to {} bytes", UnixAddress::kMaxPath);
  }
  const UnixAddress address(path);

  const FileDescriptor connection(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const timeval timeout{.tv_sec = kReloadTimeoutSeconds};
  if (!connection ||
      setsockopt(connection.get(), SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout) != 0 ||
      setsockopt(connection.get(), SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) != 0 ||
      connect(connection.get(), address.get(), address.size()) != 0) {
    if (errno == ENOENT || errno == ECONNREFUSED) {
      return {ReloadOutcome::not_running, path + ": no daemon is listening here"};
    }
    throw Error("{}: cannot connect: {}", path, error_text());
  }
  // If this fails the daemon has hung up, which the reply shows.
  constexpr std::string_view kRequest = "reload\n";
  send(connection.get(), kRequest.data(), kRequest.size(), MSG_NOSIGNAL);
  shutdown(connection.get(), SHUT_WR);
  return interpret_reload_reply(read_reload_reply(connection, path), path);
}

}  // namespace shinar
