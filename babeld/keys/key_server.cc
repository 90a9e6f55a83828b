#include "babeld/keys/key_server.h"

#include <netinet/in.h>

#include "crypto/random.h"

namespace shinar {
namespace {

using trust::MessageType;

constexpr Rate kHandshakes{10ms, 32};
// The one in use, and the one before it for packets on their way.
constexpr size_t kSeedsPerRouter = 2;

}  // namespace

KeyServer::KeyServer(KeyParts& parts, Worker& worker)
    : parts_(parts),
      worker_(worker),
      acceptor_(parts.loop, listen_on(parts.keyring.directory.locator, parts.settings.port),
                parts.log, "keys", std::bind_front(&KeyServer::admit, this)),
      mceliece_(std::make_shared<std::optional<trust::McElieceKey>>()) {}

// Those that have shown no certificate cannot keep the others out.
bool KeyServer::make_room() {
  const auto stranger = std::ranges::find(conversations_, false, &Conversation::heard);
  if (conversations_.size() == kMostConnections && stranger != conversations_.end()) {
    conversations_.erase(stranger);
    ++refused_;
  }
  return conversations_.size() < kMostConnections;
}

void KeyServer::admit(FileDescriptor socket, const sockaddr_storage& peer) {
  const auto& from = reinterpret_cast<const sockaddr_in6&>(peer);
  const auto router =
      parts_.keyring.directory.domain.router_at(Address(Family::ipv6, from.sin6_addr.s6_addr));
  if (!router || parts_.keyring.revoked.contains(*router) ||
      std::ranges::count(conversations_, *router, &Conversation::peer) == kMostPerRouter ||
      !handshakes_.take(kHandshakes, monotonic_now()) || !make_room()) {
    ++refused_;
    return;
  }
  conversations_.push_back(std::make_shared<Conversation>(
      parts_.loop, std::move(socket), parts_.tls, Conversation::Side::server, *router,
      std::bind_front(&KeyServer::answer, this)));
}

void KeyServer::send_keys(Conversation& conversation) const {
  trust::KeysMessage message{parts_.boot(conversation.peer), parts_.issuer.epochs()};
  for (trust::EpochKey& epoch : message.epochs) {
    epoch.key = drkey::level1(epoch.key, conversation.peer.number());
  }
  conversation.send(MessageType::keys, encode(message, monotonic_now()));
}

void KeyServer::with_key(
    Conversation& conversation,
    std::function<std::function<void(Conversation&)>(const trust::McElieceKey&)> job) {
  const std::weak_ptr<Conversation> weak =
      *std::ranges::find(conversations_, &conversation, &std::shared_ptr<Conversation>::get);
  const auto work = [weak, key = mceliece_, job = std::move(job)]() -> Worker::Sequel {
    return [weak, sequel = job(*key ? **key : key->emplace())] {
      if (const auto still = weak.lock(); still && !still->over(monotonic_now())) {
        sequel(*still);
      }
    };
  };
  if (!trust::built_with_mceliece() || !worker_.add(work)) {
    conversation.send(MessageType::refusal);
  }
}

void KeyServer::send_public_key(Conversation& conversation) {
  with_key(conversation, [](const trust::McElieceKey& key) {
    return [key = key.public_key()](Conversation& to) { to.send(MessageType::public_key, key); };
  });
}

void KeyServer::take_seed(Conversation& conversation, ByteView body) {
  Reader reader(body);
  const uint32_t every = reader.u32();
  const Bytes sealed(reader.rest().begin(), reader.rest().end());
  with_key(conversation, [this, every, sealed](const trust::McElieceKey& key) {
    return [this, every, seed = key.open(sealed)](Conversation& from) {
      const auto peer = parts_.keyring.peers.find(from.peer);
      if (!seed || every == 0 || peer == parts_.keyring.peers.end()) {
        return from.send(MessageType::refusal);
      }
      std::array<uint8_t, 4> id{};
      system_random(id);
      auto& receivers = peer->second.receivers;
      receivers.insert(receivers.begin(), std::make_shared<trust::RatchetReceiver>(
                                              trust::RatchetSeed{Reader(id).u32(), every, *seed}));
      receivers.resize(std::min(receivers.size(), kSeedsPerRouter));
      parts_.keyring.note_change();
      from.send(MessageType::seed_id, id);
    };
  });
}

void KeyServer::answer(Conversation& conversation, MessageType type, ByteView body) {
  if (type == MessageType::key_request && body.size() == sizeof(uint64_t)) {
    parts_.met(conversation, Reader(body).u64());
    send_keys(conversation);
  } else if (type == MessageType::public_key_request) {
    send_public_key(conversation);
  } else if (type == MessageType::statement_request && !parts_.statement.empty()) {
    conversation.send(MessageType::statement, parts_.statement);
  } else if (type == MessageType::sealed_seed) {
    take_seed(conversation, body);
  } else {
    conversation.send(MessageType::refusal);
  }
}

void KeyServer::hang_up_on(const RouterId& router) {
  std::erase_if(conversations_, [&](const auto& each) { return each->peer == router; });
}

Time KeyServer::advance(Time now) {
  std::erase_if(conversations_, [&](const auto& each) { return each->over(now); });
  Time deadline = acceptor_.advance(now);
  for (const auto& each : conversations_) {
    deadline = std::min(deadline, each->deadline());
  }
  return deadline;
}

}  // namespace shinar
