#include "babeld/keys/key_service.h"

#include "crypto/random.h"

namespace shinar {
namespace {

// Nothing else tells us that the clock has been set.
constexpr Duration kTendingInterval = 1s;

}  // namespace

KeyService::KeyService(EventLoop& loop, Log& log, trust::Keyring& keyring, RouterNames& names,
                       const conf::IdentitySettings& settings)
    : parts_{loop,
             log,
             keyring,
             settings,
             trust::TlsContext(*settings.identity),
             trust::Issuer(settings.identity->master),
             names,
             [this, boot = system_random_number()](const RouterId& router) {
               const auto known = revocations_.find(router);
               return boot + (known != revocations_.end() ? known->second : 0);
             },
             std::bind_front(&KeyService::meet, this)},
      worker_(loop, log),
      server_(parts_, worker_),
      fetcher_(parts_, worker_) {
  keyring.want = std::bind_front(&KeyFetcher::want, &fetcher_);
  parts_.retry_keys = std::bind_front(&KeyFetcher::retry, &fetcher_);
  keyring.identity = settings.identity->key;
  if (const auto name = settings.identity->certificate.name()) {
    names.put(settings.identity->router, *name);
  }
  tend_epochs();
}

void KeyService::configure(const conf::IdentitySettings& settings) {
  if (settings.ratchet_every != parts_.settings.ratchet_every) {
    for (const auto& [router, peer] : parts_.keyring.peers) {
      if (peer.sender) {
        fetcher_.want(router, trust::Keyring::Need::seed);
      }
    }
  }
  parts_.settings = settings;
  tend_epochs();
}

void KeyService::reconsider(const RouterId& router) {
  if (parts_.keyring.revoked.contains(router)) {
    ++revocations_[router];
    parts_.names.retire(router);
    parts_.keyring.peers.erase(router);
    parts_.keyring.note_change();
    server_.hang_up_on(router);
  }
  fetcher_.reconsider(router);
}

void KeyService::follow_revocations(const SharedTable<RouterId>& before) {
  const trust::Keyring& keyring = parts_.keyring;
  std::vector<RouterId> affected;
  std::ranges::set_symmetric_difference(before, keyring.revoked, std::back_inserter(affected));
  for (const RouterId& router : affected) {
    // A list may name tens of thousands that we have never had to do with.
    if (keyring.locators.reachable(router) || boots_.contains(router)) {
      reconsider(router);
    } else if (keyring.revoked.contains(router)) {
      server_.hang_up_on(router);
    }
  }
}

void KeyService::meet(const TlsSession& session, uint64_t boot) {
  trust::Keyring::Peer& peer = parts_.keyring.peers.edit(session.peer);
  const Ed25519 key = session.certificate().key();
  const bool first = !peer.public_key;
  if (first || peer.public_key->public_bytes() != key.public_bytes()) {
    peer.public_key = key;
    parts_.keyring.note_change();
  }
  if (const auto name = session.certificate().name()) {
    learn_name(session.peer, *name);
  }
  peer.met = first ? monotonic_now() : peer.met;
  const bool restarted = std::exchange(boots_[session.peer], boot) != boot && !first;
  if (restarted) {
    peer.sender.reset();
    ++peer.restarts;
    parts_.keyring.note_held_change();
  }
  if (restarted || peer.held.empty()) {
    fetcher_.want(session.peer, trust::Keyring::Need::keys);
  }
}

void KeyService::learn_name(const RouterId& router, const std::string& name) {
  const auto other = parts_.names.find(name);
  if (other && other != router && parts_.names.name_of(router) != name &&
      !parts_.keyring.revoked.contains(*other)) {
    parts_.log.write(Level::warning, "keys",
                     "two routers are named {}; 'babelctl keys' shows them, so revoke the old one",
                     name);
  }
  parts_.names.put(router, name);
}

void KeyService::tend_epochs() {
  const Moment now = present_moment();
  trust::Keyring& keyring = parts_.keyring;
  if (parts_.issuer.advance(parts_.settings.epoch, now)) {
    keyring.issued.clear();
    for (const trust::EpochKey& key : parts_.issuer.epochs()) {
      keyring.issued.push_back(epoch_keys(key, keyring.locators, true));
    }
    keyring.note_change();
  }
  const auto expired = [&](const trust::EpochKeys& each) { return each.expires <= now.steady; };
  for (const trust::Keyring::Peers peers = keyring.peers; const auto& [router, peer] : peers) {
    if (std::ranges::any_of(peer.held, expired)) {
      std::erase_if(keyring.peers.edit(router).held, expired);
      keyring.note_held_change();
    }
  }
  next_tending_ = std::min(parts_.issuer.deadline(), now.steady + kTendingInterval);
}

Time KeyService::advance(Time now) {
  if (next_tending_ <= now) {
    tend_epochs();
  }
  return std::min(
      {next_tending_, server_.advance(now), survey_.advance(now), fetcher_.advance(now)});
}

std::vector<RouterId> KeyService::routers() const {
  std::vector<RouterId> sources;
  for (const auto& [router, source] : fetcher_.sources()) {
    sources.push_back(router);
  }
  std::vector<RouterId> all;
  std::ranges::set_union(sources, parts_.keyring.revoked, std::back_inserter(all));
  return all;
}

JsonObject KeyService::report(const RouterId& router, Time now) const {
  const trust::Keyring& keyring = parts_.keyring;
  JsonObject row;
  row.add("router_id", router.text()).add("router_name", parts_.names.name_of(router));
  row.add("revoked", keyring.revoked.contains(router));
  const auto found = keyring.peers.find(router);
  const trust::Keyring::Peer stranger;
  const trust::Keyring::Peer& peer = found != keyring.peers.end() ? found->second : stranger;
  Time ends = now;
  for (const trust::EpochKeys& epoch : peer.held) {
    ends = std::max(ends, epoch.ends);
  }
  row.add("certified", peer.public_key.has_value()).add("epochs", peer.held.size());
  row.add("good_for", (ends - now) / 1s).add("ratchet_to", peer.sender != nullptr);
  row.add("ratchet_from", !peer.receivers.empty());
  const auto source = fetcher_.sources().find(router);
  const bool failing = source != fetcher_.sources().end() && !source->second.retries.reason.empty();
  row.add("error", failing ? std::optional(source->second.retries.reason) : std::nullopt);
  return row;
}

void KeyService::add_summary(JsonObject& report) const {
  const auto failing = [](const auto& entry) { return !entry.second.retries.reason.empty(); };
  report.add("routers_certified", parts_.keyring.peers.size())
      .add("routers_failing", std::ranges::count_if(fetcher_.sources(), failing))
      .add("key_requests_refused", server_.refused());
}

}  // namespace shinar
