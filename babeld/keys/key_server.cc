#include "babeld/keys/key_server.h"

#include <netinet/in.h>

#include "babeld/keys/limits.h"
#include "crypto/random.h"

namespace shinar {
namespace {

using trust::MessageType;

}  // namespace

KeyServer::KeyServer(KeyParts& parts, Worker& worker)
    : parts_(parts),
      worker_(worker),
      acceptor_(parts.loop, listen_on(parts.keyring.locators.locator, parts.settings.port),
                parts.log, "keys", std::bind_front(&KeyServer::admit, this)),
      mceliece_(std::make_shared<std::optional<trust::McElieceKey>>()) {}

// Those that have shown no certificate cannot keep the others out.
bool KeyServer::make_room() {
  const auto stranger = std::ranges::find(sessions_, false, &TlsSession::heard);
  if (sessions_.size() == kMaxKeyServerConnections && stranger != sessions_.end()) {
    sessions_.erase(stranger);
    ++refused_;
  }
  return sessions_.size() < kMaxKeyServerConnections;
}

void KeyServer::admit(FileDescriptor socket, const sockaddr_storage& peer) {
  const auto& from = reinterpret_cast<const sockaddr_in6&>(peer);
  const auto router =
      parts_.keyring.locators.domain.router_at(Address(Family::ipv6, from.sin6_addr.s6_addr));
  if (!router || parts_.keyring.revoked.contains(*router) ||
      std::ranges::count(sessions_, *router, &TlsSession::peer) ==
          kMaxKeyServerConnectionsPerRouter ||
      !handshakes_.take(kMaxKeyServerHandshakes, monotonic_now()) || !make_room()) {
    ++refused_;
    return;
  }
  sessions_.push_back(std::make_shared<TlsSession>(parts_.loop, std::move(socket), parts_.tls,
                                                   TlsSession::Side::server, *router,
                                                   std::bind_front(&KeyServer::answer, this)));
}

void KeyServer::send_keys(TlsSession& session) const {
  trust::KeysMessage message{parts_.boot(session.peer), parts_.issuer.epochs()};
  for (trust::EpochKey& epoch : message.epochs) {
    epoch.key = drkey::level1(epoch.key, session.peer.number());
  }
  session.send(MessageType::keys, encode(message, monotonic_now()));
}

void KeyServer::with_key(
    TlsSession& session,
    std::function<std::function<void(TlsSession&)>(const trust::McElieceKey&)> job) {
  const std::weak_ptr<TlsSession> weak =
      *std::ranges::find(sessions_, &session, &std::shared_ptr<TlsSession>::get);
  const auto work = [weak, key = mceliece_, job = std::move(job)]() -> Worker::Sequel {
    return [weak, sequel = job(*key ? **key : key->emplace())] {
      if (const auto still = weak.lock(); still && !still->over(monotonic_now())) {
        sequel(*still);
      }
    };
  };
  if (!trust::built_with_mceliece() || !worker_.add(work)) {
    session.send(MessageType::refusal);
  }
}

void KeyServer::send_public_key(TlsSession& session) {
  with_key(session, [](const trust::McElieceKey& key) {
    return [key = key.public_key()](TlsSession& to) { to.send(MessageType::public_key, key); };
  });
}

void KeyServer::take_seed(TlsSession& session, ByteView body) {
  Reader reader(body);
  const uint32_t every = reader.u32();
  const Bytes sealed(reader.rest().begin(), reader.rest().end());
  with_key(session, [this, every, sealed](const trust::McElieceKey& key) {
    return [this, every, seed = key.open(sealed)](TlsSession& from) {
      if (!seed || every == 0 || !parts_.keyring.peers.contains(from.peer)) {
        return from.send(MessageType::refusal);
      }
      std::array<uint8_t, 4> id{};
      system_random(id);
      auto& receivers = parts_.keyring.peers.edit(from.peer).receivers;
      receivers.insert(receivers.begin(), std::make_shared<trust::RatchetReceiver>(
                                              trust::RatchetSeed{Reader(id).u32(), every, *seed}));
      receivers.resize(std::min(receivers.size(), kMaxRatchetSeedsPerRouter));
      parts_.keyring.note_change();
      from.send(MessageType::seed_id, id);
    };
  });
}

void KeyServer::answer(TlsSession& session, MessageType type, ByteView body) {
  if (type == MessageType::key_request && body.size() == sizeof(uint64_t)) {
    parts_.met(session, Reader(body).u64());
    send_keys(session);
  } else if (type == MessageType::interface_names_request) {
    session.send(MessageType::interface_names, parts_.own_interfaces.bytes());
  } else if (type == MessageType::health_request) {
    session.send(
        MessageType::health,
        encode(trust::HealthMessage{present_moment().since_1970, parts_.retry_keys(session.peer)}));
  } else if (type == MessageType::public_key_request) {
    send_public_key(session);
  } else if (type == MessageType::statement_request && !parts_.statement.empty()) {
    // The request names the newest version that its sender reads, or is empty for version 1.
    const bool extensible = Reader(body).u8() >= policy::Statement::kNewestVersion;
    session.send(MessageType::statement, extensible ? ByteView(parts_.statement)
                                                    : policy::first_version_of(parts_.statement));
  } else if (type == MessageType::sealed_seed) {
    take_seed(session, body);
  } else if ((type == MessageType::challenge || type == MessageType::attestation_result) &&
             parts_.attester) {
    parts_.attester(*std::ranges::find(sessions_, &session, &std::shared_ptr<TlsSession>::get),
                    type, body);
  } else {
    session.send(MessageType::refusal);
  }
}

void KeyServer::hang_up_on(const RouterId& router) {
  std::erase_if(sessions_, [&](const auto& each) { return each->peer == router; });
}

Time KeyServer::advance(Time now) {
  std::erase_if(sessions_, [&](const auto& each) { return each->over(now); });
  Time deadline = acceptor_.advance(now);
  for (const auto& each : sessions_) {
    deadline = std::min(deadline, each->deadline());
  }
  return deadline;
}

}  // namespace shinar
