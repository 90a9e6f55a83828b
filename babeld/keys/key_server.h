#pragma once

#include "babeld/keys/key_parts.h"
#include "kernel/io/acceptor.h"
#include "trust/mceliece.h"

namespace shinar {

// Gives each router of the domain its own key towards us, and takes its ratchet's seed.
class KeyServer {
 public:
  static constexpr size_t kMostConnections = 32;
  static constexpr ptrdiff_t kMostPerRouter = 2;

  // Throws if the port is taken.
  KeyServer(KeyParts& parts, Worker& worker);

  Time advance(Time now);
  void hang_up_on(const RouterId& router);
  uint64_t refused() const { return refused_; }

 private:
  bool make_room();
  void admit(FileDescriptor socket, const sockaddr_storage& peer);
  void answer(Conversation& conversation, trust::MessageType type, ByteView body);
  void send_keys(Conversation& conversation) const;
  void send_public_key(Conversation& conversation);
  void take_seed(Conversation& conversation, ByteView body);
  // Runs `job` with our McEliece key, then what it returns if the conversation is still going on.
  void with_key(Conversation& conversation,
                std::function<std::function<void(Conversation&)>(const trust::McElieceKey&)> job);

  KeyParts& parts_;
  Worker& worker_;
  Acceptor acceptor_;
  std::vector<std::shared_ptr<Conversation>> conversations_;
  RateLimit handshakes_;
  uint64_t refused_ = 0;
  // It is made on the worker's thread when it is first needed, and stays there.
  std::shared_ptr<std::optional<trust::McElieceKey>> mceliece_;
};

}  // namespace shinar
