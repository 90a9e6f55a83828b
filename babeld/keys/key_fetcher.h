#pragma once

#include "babeld/keys/key_parts.h"
#include "babeld/keys/retries.h"

namespace shinar {

// Keeps our key towards every router that we can reach, and agrees on ratchets' seeds on demand.
class KeyFetcher {
 public:
  // A router whose keys we fetch, and when the next fetch is due.
  struct Source {
    Time due{};
    Time quiet_until{};  // not even demand brings it forward before then
    bool urgent = false;
    bool wants_seed = false;
    bool awaits_names = false;  // of its interfaces, which come after its keys
    RateLimit names_demands;
    Retries retries;
    RateLimit demands;
    std::optional<trust::RatchetSeed> seed;  // sent, and not yet confirmed
  };

  KeyFetcher(KeyParts& parts, Worker& worker) : parts_(parts), worker_(worker) {}

  // Its locator has come or gone, or it has been revoked or pardoned.
  void reconsider(const RouterId& router);
  void want(const RouterId& router, trust::Keyring::Need need);
  // Returns whether we fail to fetch that router's keys, and then tries again at once.
  bool retry(const RouterId& router);
  Time advance(Time now);

  bool wanted(const RouterId& router) const;
  const std::map<RouterId, Source>& sources() const { return sources_; }

 private:
  void start_those_due(Time now);
  void start(const RouterId& router, Source& source, Time now);
  void fail(const RouterId& router, Source& source, const std::string& reason, Time now);
  void hear(TlsSession& session, trust::MessageType type, ByteView body);
  void take_keys(TlsSession& session, Source& source, ByteView body);
  void take_interface_names(TlsSession& session, Source& source, std::optional<ByteView> body);
  void seal_seed(TlsSession& session, ByteView public_key);

  KeyParts& parts_;
  Worker& worker_;
  std::map<RouterId, Source> sources_;
  std::map<RouterId, std::shared_ptr<TlsSession>> sessions_;
  RateLimit starts_;
  Time next_due_ = kNever;
};

// `key` is a secret value if we are the issuer, and a level-1 key if not.
trust::EpochKeys epoch_keys(const trust::EpochKey& key, const trust::LocatorTable& locators,
                            bool issuer);

}  // namespace shinar
