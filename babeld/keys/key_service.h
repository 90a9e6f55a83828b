#pragma once

#include "babeld/keys/key_fetcher.h"
#include "babeld/keys/key_server.h"
#include "babeld/keys/member_survey.h"
#include "base/json.h"

namespace shinar {

// Fills the keyring from a router's identity: it issues keys to the other routers of the domain,
// fetches theirs, and erases those that have expired.
class KeyService {
 public:
  // Throws if it cannot listen.
  KeyService(EventLoop& loop, Log& log, trust::Keyring& keyring, RouterNames& names,
             const conf::IdentitySettings& settings);

  // For the same identity and port.
  void configure(const conf::IdentitySettings& settings);
  // Its locator has come or gone, or it has been revoked or pardoned.
  void reconsider(const RouterId& router);
  void set_interfaces(InterfaceNames interfaces) { parts_.own_interfaces = std::move(interfaces); }
  Time advance(Time now);
  MemberSurvey& survey() { return survey_; }
  KeyParts& parts() { return parts_; }

  // The keyring's list of revoked routers was `before`.
  void follow_revocations(const SharedTable<RouterId>& before);
  // Those that we fetch from, and the revoked ones, in order.
  std::vector<RouterId> routers() const;
  JsonObject report(const RouterId& router, Time now) const;
  void add_summary(JsonObject& report) const;

 private:
  void meet(const TlsSession& session, uint64_t boot);
  void learn_name(const RouterId& router, const std::string& name);
  void tend_epochs();

  KeyParts parts_;
  Worker worker_;
  KeyServer server_;
  KeyFetcher fetcher_;
  MemberSurvey survey_{parts_, fetcher_};
  std::map<RouterId, uint64_t> boots_;
  std::map<RouterId, uint64_t> revocations_;
  Time next_tending_{};
};

}  // namespace shinar
