#pragma once

#include "babeld/datapath/data_plane_thread.h"
#include "babeld/keys/announcer.h"
#include "babeld/keys/attestation_verifier.h"
#include "babeld/keys/attester.h"
#include "babeld/keys/statement_fetcher.h"
#include "babeld/keys/stretch_survey.h"

namespace shinar {

// The part of policy routing that needs Babel or the key service: it announces our statement,
// fetches the others' for the data plane, and takes part in attestation.
class PolicyService {
 public:
  PolicyService(Router& router, KeyParts& keys, const conf::PolicySettings& settings,
                DataPlaneThread& thread);

  // After the settings have changed.
  void configure();
  // Call for each destination that has changed.
  void follow(Slot slot);
  void note_proven(const policy::OwnLink& link);
  void note_proven(const std::vector<policy::OwnLink>& stretches);
  Time advance(const Moment& now);

  // A new one whenever the links, the stretches or the offers have changed.
  const std::shared_ptr<const dataplane::OwnStatement>& own() const { return own_; }
  const StatementFetcher& fetcher() const { return *fetcher_; }
  // Ours with each of our verifiers, and then those of the routers that we attest.
  std::vector<AttestationStatus> attestation_statuses() const;

 private:
  void submit(const RouterId& router, const trust::Certificate& certificate, ByteView statement);
  void survey(Time now);
  void publish_standings();

  const RouteTable& table_;
  const trust::Domain& domain_;
  const conf::PolicySettings& settings_;
  DataPlaneThread& thread_;
  Announcer announcer_;
  Attester attester_;
  AttestationVerifier verifier_;
  uint64_t standings_published_ = 0;           // the roster's revision
  std::shared_ptr<StatementFetcher> fetcher_;  // sequels hold weak pointers
  StretchSurvey stretches_;
  std::shared_ptr<const dataplane::OwnStatement> own_;
  std::set<Slot> neighbours_locators_;
  bool own_stale_ = false;
  Time next_survey_{};
};

}  // namespace shinar
