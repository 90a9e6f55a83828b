#pragma once

#include "babeld/keys/key_parts.h"
#include "kernel/io/acceptor.h"
#include "trust/mceliece.h"

namespace shinar {

// Gives each router of the domain its own key towards us, and takes its ratchet's seed.
class KeyServer {
 public:
  // Throws if the port is taken.
  KeyServer(KeyParts& parts, Worker& worker);

  Time advance(Time now);
  void hang_up_on(const RouterId& router);
  uint64_t refused() const { return refused_; }

 private:
  bool make_room();
  void admit(FileDescriptor socket, const sockaddr_storage& peer);
  void answer(TlsSession& session, trust::MessageType type, ByteView body);
  void send_keys(TlsSession& session) const;
  void send_public_key(TlsSession& session);
  void take_seed(TlsSession& session, ByteView body);
  // Runs `job` with our McEliece key, then what it returns if the session is still going on.
  void with_key(TlsSession& session,
                std::function<std::function<void(TlsSession&)>(const trust::McElieceKey&)> job);

  KeyParts& parts_;
  Worker& worker_;
  Acceptor acceptor_;
  std::vector<std::shared_ptr<TlsSession>> sessions_;
  RateLimit handshakes_;
  uint64_t refused_ = 0;
  // It is made on the worker's thread when it is first needed, and stays there.
  std::shared_ptr<std::optional<trust::McElieceKey>> mceliece_;
};

}  // namespace shinar
