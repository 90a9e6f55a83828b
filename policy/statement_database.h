#pragma once

#include "base/shared_table.h"
#include "policy/attestation/relying_party.h"
#include "policy/language/containment.h"
#include "policy/registry.h"
#include "policy/statement.h"
#include "policy/work_budget.h"

namespace shinar::policy {

// Where a policy lets traffic through one router.
struct Admission {
  bool everywhere = false;       // by its attributes
  uint16_t attribute_index = 0;  // for that; zero unless the policy names an open one
  std::map<std::pair<uint16_t, uint16_t>, uint16_t> indices;
  std::string reason;  // why nowhere

  bool somewhere() const { return everywhere || !indices.empty(); }
  std::optional<uint16_t> index(uint16_t from, uint16_t to) const;
};

// An admission in the making.
struct Judgement {
  Admission admission;
  std::optional<Evaluation> by_attributes;
  size_t offers_compared = 0;
  size_t containment_work = 0;
  bool undecided = false;
  bool finished = false;
};

// The other routers' statements, and what policies make of them.
class StatementDatabase {
 public:
  struct Entry {
    Statement statement;
    std::string name;  // its name_value()
    Digest digest{};
    size_t size = 0;
    Credentials credentials;
    Vocabulary vocabulary;
    bool valid = false;
    bool attested = false;
    EndorsementKind endorsement = EndorsementKind::none;  // the strongest that makes it so
    std::map<std::string, Judgement> admissions;          // by the policy's text
    std::map<uint32_t, Digest> defined;                   // every local id that it has ever had
  };
  // What statements are judged by: the registered policies, and whose word counts.
  struct Trust {
    Registry registry;
    Verifiers verifiers;
    SharedTable<RouterId> revoked;
  };

  explicit StatementDatabase(trust::Certificate authority) : authority_(std::move(authority)) {}

  void configure(Trust trust, Duration now);
  // Returns why it is refused, if it is. The key and the name are those of its certificate.
  [[nodiscard]] std::optional<std::string> accept(
      const RouterId& router, const Ed25519& key, ByteView bytes, Duration now,
      const std::optional<std::string>& name = std::nullopt);
  // Our own, as a verifier. Those of others come in their statements.
  void take_standings(const RouterId& self, Standings standings, Duration now);
  // Follows the validity periods.
  void advance(Duration now);

  // Null if the budget has run out first; the next call goes on from there.
  const Admission* admission(const RouterId& router, const Policy& policy, WorkBudget& budget);
  // The same, without keeping the answer. Returns whether it has finished.
  bool judge(const Entry& entry, const Policy& policy, Judgement& judgement, WorkBudget& budget);
  const std::map<RouterId, Entry>& entries() const { return entries_; }
  // For one of those. Empty if it is attested, or shows no endorsement and has had none withdrawn.
  std::string why_unattested(const RouterId& router, Duration now) const;
  // It changes whenever an answer may.
  uint64_t revision() const { return revision_; }

 private:
  void compare_next_offer(const Entry& entry, const Policy& policy, Judgement& judgement,
                          WorkBudget& budget);

  trust::Certificate authority_;
  Trust trust_;
  RelyingParty relying_party_;
  std::map<RouterId, Entry> entries_;
  ContainmentCache containment_;
  size_t bytes_ = 0;
  uint64_t revision_ = 0;
};

}  // namespace shinar::policy
