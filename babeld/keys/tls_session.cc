#include "babeld/keys/tls_session.h"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include "babeld/keys/limits.h"
#include "base/error.h"
#include "kernel/io/socket_address.h"
#include "trust/limits.h"

namespace shinar {
namespace {

using trust::Frame;

constexpr Duration kTimeToFirstMessage = 5s;
// A small router takes its time over a McEliece key.
constexpr Duration kMaxLifetime = 2min;
constexpr int kBacklog = 64;

Result<FileDescriptor> bound_socket(const Address& own, uint16_t port) {
  FileDescriptor result(socket(AF_INET6, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const auto set = [&](int level, int option, int value) {
    setsockopt(result.get(), level, option, &value, sizeof value);
  };
  set(SOL_SOCKET, SO_REUSEADDR, port != 0 ? 1 : 0);
  set(IPPROTO_IP, IP_FREEBIND, 1);
  set(IPPROTO_TCP, TCP_NODELAY, 1);
  set(IPPROTO_TCP, TCP_MAXSEG, 1220);  // fits any IPv6 path, also one that loses ICMP
  const SocketAddress address(own, port);
  if (!result || bind(result.get(), address.get(), address.size()) != 0) {
    return Result<FileDescriptor>::failure(
        fmt::format("cannot use TCP port {} of {}: {}", port, own.text(), error_text()));
  }
  return {std::move(result)};
}

}  // namespace

FileDescriptor listen_on(const Address& own, uint16_t port) {
  Result<FileDescriptor> bound = bound_socket(own, port);
  if (!bound.value) {
    throw Error("{}", bound.reason);
  }
  FileDescriptor result = std::move(*bound.value);
  if (listen(result.get(), kBacklog) != 0) {
    throw Error("cannot use TCP port {} of {}: {}", port, own.text(), error_text());
  }
  return result;
}

Result<FileDescriptor> connect_from(const Address& own, const Address& to, uint16_t port) {
  Result<FileDescriptor> result = bound_socket(own, 0);
  if (!result.value) {
    return result;
  }
  const SocketAddress address(to, port);
  if (connect(result.value->get(), address.get(), address.size()) != 0 && errno != EINPROGRESS) {
    return Result<FileDescriptor>::failure(error_text());
  }
  return result;
}

TlsSession::TlsSession(EventLoop& loop, FileDescriptor socket, const trust::TlsContext& tls,
                       Side side, const RouterId& with, Handler handler)
    : peer(with),
      socket_(std::move(socket)),
      stream_(tls, socket_.get(), side, with),
      largest_body_(side == Side::server ? trust::kMaxKeyRequestSize : trust::kMaxKeyAnswerSize),
      handler_(std::move(handler)),
      watcher_(loop, socket_.get(), [this] { serve(); }) {}

void TlsSession::send(trust::MessageType type, ByteView body) {
  if (!ended_) {
    std::array<uint8_t, Frame::kHeaderSize> header{Frame::kVersion, static_cast<uint8_t>(type)};
    store(std::span(header).last(4), body.size());
    output_.insert(output_.end(), header.begin(), header.end());
    output_.insert(output_.end(), body.begin(), body.end());
    watcher_.wait_for(true, true);
  }
}

void TlsSession::end(std::string reason) {
  if (!std::exchange(ended_, true)) {
    failure_ = connected() || reason.empty()
                   ? std::move(reason)
                   : fmt::format("{} {}: {}", kCannotConnect, awaited_port_, reason);
    watcher_.wait_for(false, false);
  }
}

Time TlsSession::deadline() const {
  return ended_ ? Time() : started_ + (messages_ == 0 ? kTimeToFirstMessage : kMaxLifetime);
}

bool TlsSession::over(Time now) {
  if (deadline() <= now) {
    end("it does not answer");
  }
  return ended_;
}

// Reads no further than the end of one message, and returns whether it got anywhere.
bool TlsSession::receive_more() {
  constexpr size_t kChunk = 16 << 10;
  Reader header(input_);
  const uint8_t version = header.u8();
  const auto type = static_cast<trust::MessageType>(header.u8());
  const size_t body = header.u32();
  if (header.ok() &&
      (version != Frame::kVersion || body > largest_body_ || messages_ == kMaxMessagesPerSession)) {
    end("it sends what we do not understand");
    return false;
  }
  const size_t have = input_.size();
  if (have == Frame::kHeaderSize + body) {
    ++messages_;
    handler_(*this, type, header.rest());
    input_ = SecretBytes();
    return true;
  }
  input_.resize(std::min(Frame::kHeaderSize + body, have + kChunk));
  input_.resize(have + stream_.read(std::span(input_).subspan(have)));
  return input_.size() > have;
}

void TlsSession::serve() {
  sockaddr_in6 far_end{};
  socklen_t size = sizeof far_end;
  if (!connected() &&
      getpeername(socket_.get(), reinterpret_cast<sockaddr*>(&far_end), &size) == 0) {
    awaited_port_ = 0;
  }
  while (!ended_ && receive_more()) {
  }
  for (size_t count = 1; !ended_ && count > 0 && sent_ < output_.size(); sent_ += count) {
    count = stream_.write(ByteView(output_).subspan(sent_));
  }
  if (sent_ == output_.size()) {
    output_ = SecretBytes();
    sent_ = 0;
  }
  if (!stream_.failure().empty()) {
    end(stream_.failure());
  }
  watcher_.wait_for(!ended_, !ended_ && stream_.wants_output());
}

}  // namespace shinar
