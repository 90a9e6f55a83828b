#pragma once

#include "babeld/keys/endorsement_file.h"
#include "babeld/protocol/router.h"
#include "policy/attestation/standings.h"
#include "policy/attribute_indices.h"
#include "policy/packet/hop.h"

namespace shinar {

// Keeps our statement true and fresh, and its digest in Babel.
class Announcer {
 public:
  Announcer(Router& router, KeyParts& keys, const conf::PolicySettings& settings)
      : router_(router), keys_(keys), settings_(settings), endorsement_file_(keys) {}
  ~Announcer();
  Announcer(const Announcer&) = delete;
  Announcer& operator=(const Announcer&) = delete;

  // After the settings have changed.
  void configure();
  // A link goes into the statement only once its far end has proven who it is.
  void note_proven(const policy::OwnLink& link) { proven_.emplace(link.number, link.neighbour); }
  void set_stretches(const std::vector<policy::OwnLink>& proven);
  // Returns whether the links or the offers have changed.
  bool survey(const std::set<Slot>& locator_slots, Time now);
  // The offers are being chosen, a slice in each survey, and nothing is announced meanwhile.
  bool choosing() const { return choice_.has_value(); }
  Time advance(const Moment& now);
  // Those that our verifiers have given us for claims().
  void set_endorsements(std::vector<std::string> texts);
  // What we say as a verifier.
  void set_standings(const policy::Standings& standings);

  uint16_t interface_number(const LinkState& link) const;
  // Proven or not.
  const std::vector<policy::OwnLink>& links() const { return links_; }
  // As things are, which may not have been announced yet.
  const policy::Statement& statement() const { return statement_; }
  // The statement with the offers that it has, or will have once it is endorsed. A new one whenever
  // the offers have been chosen; null until then.
  const std::shared_ptr<const policy::Statement>& claims() const { return claims_; }

 private:
  // What an index stands for in the statements that are still valid.
  struct Promise {
    policy::PolicyId id;
    Time until;
  };

  // The offers so far, which replace those of the statement once all have been judged.
  struct Choice {
    size_t next = 0;
    policy::Statement chosen;
    policy::Statement once_endorsed;
  };

  uint16_t interface_number(const std::string& name) const;
  uint16_t link_number(const NextHop& next_hop);
  std::vector<policy::OwnLink> find_links(const std::set<Slot>& locator_slots);
  void set_extension(policy::Extension type, Bytes value);
  void place_endorsements();
  bool breaks_a_promise(const conf::OfferRule& offer) const;
  void add_offer(const conf::OfferRule& offer, const policy::Policy& formula,
                 policy::Statement& to) const;
  void consider(const conf::OfferRule& offer, Choice& choice);
  // Returns whether it has finished.
  bool choose_offers();
  void choose_attribute_index(const policy::Statement& once_endorsed);
  void note_promises(Time now);
  void renew_validity(Duration since_1970);
  bool costs_have_changed() const;

  Router& router_;
  KeyParts& keys_;
  const conf::PolicySettings& settings_;
  policy::Statement statement_;
  std::vector<policy::OwnLink> links_;
  std::set<std::pair<uint16_t, RouterId>> proven_;
  std::vector<policy::Link> announced_links_;
  std::vector<policy::Link> stretches_;
  std::vector<policy::Link> announced_stretches_;
  std::map<std::string, uint16_t> interfaces_;  // those that offers name
  std::map<uint16_t, Promise> promises_;
  policy::AttributeIndices attribute_indices_;
  std::map<uint32_t, policy::Digest> defined_;  // every local id that we have announced
  uint16_t last_link_ = 0;
  std::optional<Choice> choice_;
  bool offers_stale_ = true;
  bool news_ = true;
  RateLimit signings_;
  Duration shortening_{};  // of the validity, to tell the statements of one millisecond apart
  Time next_reading_{};
  EndorsementFile endorsement_file_;
  std::vector<std::string> endorsements_;  // from our verifiers
  std::shared_ptr<const policy::Statement> claims_;
};

}  // namespace shinar
