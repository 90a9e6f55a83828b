#pragma once

#include "base/file_descriptor.h"
#include "base/result.h"
#include "kernel/io/event_loop.h"
#include "trust/key_messages.h"
#include "trust/tls.h"

namespace shinar {

// Each socket is bound to `own`, which need not be assigned yet. listen_on() throws.
FileDescriptor listen_on(const Address& own, uint16_t port);
Result<FileDescriptor> connect_from(const Address& own, const Address& to, uint16_t port);

// The start of the failure of a session that TCP has never connected.
inline constexpr std::string_view kCannotConnect = "cannot connect to its TCP port";

// A few framed messages over one TLS connection. It never blocks, and is bounded in size and time.
class TlsSession {
 public:
  using Side = trust::TlsStream::Side;
  using Handler = std::function<void(TlsSession&, trust::MessageType, ByteView)>;

  TlsSession(EventLoop& loop, FileDescriptor socket, const trust::TlsContext& tls, Side side,
             const RouterId& with, Handler handler);

  // For a client: a failure names the port until TCP has connected.
  void await_connection(uint16_t port) { awaited_port_ = port; }
  bool connected() const { return awaited_port_ == 0; }
  void send(trust::MessageType type, ByteView body = {});
  // With no reason, it has gone well.
  void end(std::string reason = "");
  // Its owner is to destroy it then, and asks no later than the deadline.
  bool over(Time now);
  Time deadline() const;
  const std::string& failure() const { return failure_; }
  bool heard() const { return messages_ > 0; }
  // Once a message has come.
  const trust::Certificate& certificate() const { return stream_.peer_certificate(); }

  const RouterId peer;

 private:
  void serve();
  bool receive_more();

  FileDescriptor socket_;
  trust::TlsStream stream_;
  size_t largest_body_;
  Handler handler_;
  IoWatcher watcher_;
  Time started_ = monotonic_now();
  SecretBytes input_;
  SecretBytes output_;
  size_t sent_ = 0;
  int messages_ = 0;
  uint16_t awaited_port_ = 0;
  bool ended_ = false;
  std::string failure_;
};

}  // namespace shinar
