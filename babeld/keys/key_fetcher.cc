#include "babeld/keys/key_fetcher.h"

#include "babeld/keys/limits.h"
#include "base/error.h"
#include "crypto/random.h"
#include "trust/mceliece.h"

namespace shinar {
namespace {

using trust::MessageType;

constexpr Duration kMaxRetryPause = 5min;
constexpr Duration kAfterRefusal = 30s;

}  // namespace

trust::EpochKeys epoch_keys(const trust::EpochKey& key, const trust::LocatorTable& locators,
                            bool issuer) {
  const auto derive = [secret = key.key, domain = locators.domain, own = locators.locator, issuer](
                          const RouterId& other, trust::KeyUse use) {
    const Address theirs = domain.locator(other);
    const drkey::Key level1 = issuer ? drkey::level1(secret, other.number()) : secret;
    const drkey::Host holder(issuer ? theirs : own);
    return use.host_to_host
               ? drkey::host_host(level1, use.protocol, drkey::Host(issuer ? own : theirs), holder)
               : drkey::as_host(level1, use.protocol, holder);
  };
  return {key.id,
          1s * key.epoch.begin,
          1s * (key.epoch.end - key.epoch.begin),
          key.starts,
          key.ends,
          key.expires,
          derive};
}

bool KeyFetcher::wanted(const RouterId& router) const {
  return parts_.keyring.locators.reachable(router) && !parts_.keyring.revoked.contains(router);
}

void KeyFetcher::reconsider(const RouterId& router) {
  if (wanted(router)) {
    Source& source = sources_[router];
    // A new path may work where the old one did not. Keys that we have are still good.
    source.due = source.retries.count > 0 ? Time() : source.due;
    next_due_ = std::min(next_due_, source.due);
    return;
  }
  if (!parts_.keyring.peers.contains(router)) {
    sources_.erase(router);
  } else if (sessions_.contains(router)) {
    sources_.at(router).due = {};
  }
  sessions_.erase(router);
  next_due_ = {};
}

void KeyFetcher::want(const RouterId& router, trust::Keyring::Need need) {
  const auto known = sources_.find(router);
  if (known == sources_.end()) {
    return;
  }
  Source& source = known->second;
  if (need == trust::Keyring::Need::interface_names) {
    if (!source.urgent && source.names_demands.take(kMaxInterfaceNamesDemands, monotonic_now())) {
      want(router, trust::Keyring::Need::keys);
    }
    return;
  }
  source.wants_seed |= need == trust::Keyring::Need::seed && trust::built_with_mceliece();
  if (!source.urgent && (need == trust::Keyring::Need::keys || source.wants_seed)) {
    source.urgent = true;
    source.due = std::min(source.due, std::max(source.demands.next_allowed(kMaxKeyDemandsPerRouter),
                                               source.quiet_until));
    next_due_ = std::min(next_due_, source.due);
  }
}

bool KeyFetcher::retry(const RouterId& router) {
  const auto source = sources_.find(router);
  const auto peer = parts_.keyring.peers.find(router);
  const bool failing = peer == parts_.keyring.peers.end() || peer->second.held.empty() ||
                       (source != sources_.end() && source->second.retries.unconnected);
  if (failing) {
    want(router, trust::Keyring::Need::keys);
  }
  return failing;
}

void KeyFetcher::fail(const RouterId& router, Source& source, const std::string& reason, Time now) {
  if (source.retries.note(reason)) {
    parts_.log.write(Level::warning, "keys", "cannot fetch from router {}: {}", router.text(),
                     reason);
  }
  source.urgent = false;
  source.seed.reset();
  source.due =
      std::max(now + source.retries.pause(kMaxRetryPause, sources_.size()), source.quiet_until);
}

void KeyFetcher::start(const RouterId& router, Source& source, Time now) {
  source.demands.take(kMaxKeyDemandsPerRouter, now);
  source.due = kNever;
  auto called = parts_.call(router, std::bind_front(&KeyFetcher::hear, this));
  if (!called.value) {
    fail(router, source, called.reason, now);
    return;
  }
  std::unique_ptr<TlsSession> session = std::move(*called.value);
  std::array<uint8_t, sizeof(uint64_t)> boot{};
  store(boot, parts_.boot(router));
  session->send(MessageType::key_request, boot);
  session->send(MessageType::interface_names_request);
  source.awaits_names = false;
  sessions_[router] = std::move(session);
}

void KeyFetcher::take_keys(TlsSession& session, Source& source, ByteView body) {
  const Time now = monotonic_now();
  const auto message = trust::decode_keys(body, now);
  if (!message) {
    return session.end("its keys do not parse");
  }
  parts_.met(session, message->boot);
  trust::Keyring& keyring = parts_.keyring;
  trust::Keyring::Peer& peer = keyring.peers.edit(session.peer);
  ++peer.fetches;
  std::vector<trust::EpochKeys>& held = peer.held;
  held.clear();
  Duration shortest = trust::Issuer::kMaxLength;
  for (const trust::EpochKey& key : message->epochs) {
    shortest =
        std::min(shortest, held.emplace_back(epoch_keys(key, keyring.locators, false)).length);
  }
  keyring.note_held_change();
  // So we have each key half an epoch before anybody uses it, and not all routers ask at once.
  const auto quarter = static_cast<uint64_t>((shortest / 4).count());
  source.due = now + Duration(quarter + system_random_number() % quarter);
  source.urgent = source.wants_seed;
  source.retries = {};
  source.awaits_names = true;
}

// A router of the first release refuses them. Keys are good without.
void KeyFetcher::take_interface_names(TlsSession& session, Source& source,
                                      std::optional<ByteView> body) {
  source.awaits_names = false;
  if (const auto interfaces = body ? InterfaceNames::decode(*body) : std::nullopt) {
    parts_.names.put_interfaces(session.peer, *interfaces);
  }
  source.wants_seed ? session.send(MessageType::public_key_request) : session.end();
}

void KeyFetcher::seal_seed(TlsSession& session, ByteView public_key) {
  const std::weak_ptr<TlsSession> weak = sessions_.at(session.peer);
  const auto job = [this, weak, key = Bytes(public_key.begin(), public_key.end())] {
    return [this, weak, sealed = trust::seal_seed(key)] {
      const auto still = weak.lock();
      if (still && !sealed) {
        still->end("its McEliece key has the wrong size");
      } else if (still) {
        sources_.at(still->peer).seed = {0, parts_.settings.ratchet_every, sealed->seed};
        Bytes body(4);
        store(body, parts_.settings.ratchet_every);
        std::ranges::copy(sealed->ciphertext, std::back_inserter(body));
        still->send(MessageType::sealed_seed, body);
      }
    };
  };
  if (!worker_.add(job)) {
    session.end("we are too busy");
  }
}

void KeyFetcher::hear(TlsSession& session, MessageType type, ByteView body) {
  Source& source = sources_.at(session.peer);
  if (source.awaits_names) {
    const bool given = type == MessageType::interface_names;
    take_interface_names(session, source, given ? std::optional(body) : std::nullopt);
  } else if (type == MessageType::keys) {
    take_keys(session, source, body);
  } else if (type == MessageType::public_key && source.wants_seed) {
    seal_seed(session, body);
  } else if (type == MessageType::seed_id && source.seed &&
             parts_.keyring.peers.contains(session.peer)) {
    source.seed->id = Reader(body).u32();
    trust::Keyring::Peer& peer = parts_.keyring.peers.edit(session.peer);
    peer.sender = std::make_shared<trust::RatchetSender>(*source.seed);
    ++peer.fetches;
    parts_.keyring.note_held_change();
    source.seed.reset();
    source.wants_seed = source.urgent = false;
    session.end();
  } else {
    source.wants_seed = false;
    source.quiet_until = monotonic_now() + kAfterRefusal;
    source.retries.count = std::max(source.retries.count, 1);
    session.end("it refuses a ratchet; it may be built without McEliece");
  }
}

void KeyFetcher::start_those_due(Time now) {
  next_due_ = kNever;
  for (const bool urgent : {true, false}) {
    for (auto& [router, source] : sources_) {
      if (source.urgent != urgent || sessions_.contains(router) || !wanted(router)) {
        continue;
      }
      if (sessions_.size() == kMaxKeyFetches) {
        return;  // until one ends
      }
      if (source.due <= now && starts_.take(kMaxKeyFetchStarts, now)) {
        start(router, source, now);
      }
      next_due_ =
          std::min(next_due_, std::max(source.due, starts_.next_allowed(kMaxKeyFetchStarts)));
    }
  }
}

Time KeyFetcher::advance(Time now) {
  std::erase_if(sessions_, [&](const auto& entry) {
    const auto& [router, session] = entry;
    const bool over = session->over(now);
    if (over && !session->failure().empty()) {
      fail(router, sources_.at(router), session->failure(), now);
    }
    next_due_ = over ? now : next_due_;
    return over;
  });
  if (next_due_ <= now) {
    start_those_due(now);
  }
  Time deadline = next_due_;
  for (const auto& [router, session] : sessions_) {
    deadline = std::min(deadline, session->deadline());
  }
  return deadline;
}

}  // namespace shinar
