#include "policy/statement_database.h"

#include <fmt/format.h>

#include "policy/limits.h"

namespace shinar::policy {
namespace {

constexpr size_t kStepsPerLookup = 8;
constexpr size_t kBytesPerStep = 64;  // of a formula that is copied or compared

// FABRID 4.3: an id keeps its policy for good, and an index while a statement with it is valid.
std::optional<std::string> find_redefinition(const StatementDatabase::Entry& known,
                                             const Statement& fresh) {
  for (const auto& [id, text] : fresh.definitions) {
    const auto old = known.defined.find(id);
    if (old != known.defined.end() ? old->second != digest_of(bytes_of(text))
                                   : known.defined.size() >= kMaxPolicyIdsPerRouter) {
      return fmt::format("it redefines its policy {}, or has had too many", id);
    }
  }
  for (const auto& [index, id] : fresh.meanings) {
    const auto old = known.statement.meanings.find(index);
    if (known.valid && old != known.statement.meanings.end() && old->second != id) {
      return fmt::format("it gives index {} another policy while its last statement is valid",
                         index);
    }
  }
  return std::nullopt;
}

std::optional<std::string> find_other_definition(const Statement& statement, const Policy& policy) {
  for (const auto& [name, ours] : policy.attributes.by_name()) {
    const auto theirs = statement.attribute_definitions.find(name);
    if (theirs && theirs->fingerprint != ours->fingerprint) {
      return fmt::format("its registry defines '{}', and ours '{}'", theirs->definition(),
                         ours->definition());
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<uint16_t> Admission::index(uint16_t from, uint16_t to) const {
  for (const auto& pair : {std::pair(from, to), std::pair(from, kAnyInterface),
                           std::pair(kAnyInterface, to), std::pair(kAnyInterface, kAnyInterface)}) {
    if (const auto found = indices.find(pair); found != indices.end()) {
      return found->second;
    }
  }
  return everywhere ? std::optional(attribute_index) : std::nullopt;
}

void StatementDatabase::configure(Trust trust, Duration now) {
  trust_ = std::move(trust);
  std::erase_if(trust_.verifiers,
                [this](const auto& each) { return trust_.revoked.contains(each.first); });
  relying_party_.configure(trust_.verifiers);
  for (auto& [router, entry] : entries_) {
    entry.admissions.clear();
  }
  ++revision_;
  advance(now);
}

std::optional<std::string> StatementDatabase::accept(const RouterId& router, const Ed25519& key,
                                                     ByteView bytes, Duration now,
                                                     const std::optional<std::string>& name) {
  Result<Statement> opened = Statement::open(bytes, key);
  if (!opened.value) {
    return opened.reason;
  }
  Statement& statement = *opened.value;
  if (statement.router != router) {
    return fmt::format("it is about router {}", statement.router.text());
  }
  if (!statement.validity.covers(now)) {
    return "it is not valid now; one of the two clocks is wrong";
  }
  // A withdrawal must be heard even if the rest of the statement is refused.
  if (relying_party_.trusts(router)) {
    relying_party_.take_standings(statement);
    advance(now);
  }
  const auto known = entries_.find(router);
  const size_t total = bytes_ + bytes.size() - (known != entries_.end() ? known->second.size : 0);
  if (total > kMaxStatementDatabaseBytes) {
    return fmt::format("the statements would exceed {} MiB", kMaxStatementDatabaseBytes >> 20);
  }
  if (known != entries_.end()) {
    if (auto refusal = find_redefinition(known->second, statement)) {
      // Its own word is that the old statement no longer holds.
      known->second.statement.links.clear();
      known->second.statement.extensions.erase(Extension::stretches);
      ++revision_;
      return refusal;
    }
  }
  Entry& entry = entries_[router];
  for (const auto& [id, text] : statement.definitions) {
    entry.defined[id] = digest_of(bytes_of(text));
  }
  entry.credentials = Credentials::of(statement, authority_);
  if (!relying_party_.trusts(router)) {
    relying_party_.take_standings(statement);  // for when a `verifier` statement names it
  }
  entry.vocabulary = Vocabulary(statement.attribute_definitions);
  entry.statement = std::move(statement);
  entry.name = name_value(name);
  entry.digest = statement_digest(bytes);
  entry.size = bytes.size();
  entry.admissions.clear();
  bytes_ = total;
  ++revision_;
  advance(now);
  return std::nullopt;
}

void StatementDatabase::take_standings(const RouterId& self, Standings standings, Duration now) {
  relying_party_.take_standings(self, std::move(standings));
  advance(now);
}

std::string StatementDatabase::why_unattested(const RouterId& router, Duration now) const {
  const Entry& entry = entries_.at(router);
  return entry.attested ? "" : relying_party_.explain(entry.credentials, now);
}

void StatementDatabase::advance(Duration now) {
  for (auto& [router, entry] : entries_) {
    const bool valid = entry.statement.validity.covers(now);
    const EndorsementKind endorsement = relying_party_.assess(entry.credentials, now);
    if (valid != entry.valid || endorsement != entry.endorsement) {
      entry.valid = valid;
      entry.endorsement = endorsement;
      entry.attested = endorsement != EndorsementKind::none;
      entry.admissions.clear();
      ++revision_;
    }
  }
}

void StatementDatabase::compare_next_offer(const Entry& entry, const Policy& policy,
                                           Judgement& judgement, WorkBudget& budget) {
  const Statement& statement = entry.statement;
  const Offer& offer = statement.offers[judgement.offers_compared++];
  const PolicyId id = statement.meanings.at(offer.index);
  const auto& texts = id.registered ? trust_.registry.policies : statement.definitions;
  const auto text = texts.find(id.number);
  budget.spend(kStepsPerLookup);
  if (judgement.admission.indices.contains({offer.from, offer.to})) {
    return;
  }
  Truth enough = Truth::unknown;
  if (text != texts.end()) {
    const size_t allowed = kMaxStepsPerStatement - judgement.containment_work;
    size_t left = allowed;
    // A verifier has read the offers as those of an attested router, wherever the endorsement is.
    const Attested attested{entry.attested, entry.attested || !statement.endorsement.empty()};
    enough =
        containment_.implies(text->second, policy, attested, left, entry.vocabulary, entry.name);
    judgement.containment_work += allowed - left;
    budget.spend(allowed - left + (text->second.size() + policy.text.size()) / kBytesPerStep +
                 policy.attributes.by_name().size());
  }
  if (enough == Truth::yes) {
    judgement.admission.indices[{offer.from, offer.to}] = offer.index;
  }
  judgement.undecided |= enough == Truth::unknown;
}

bool StatementDatabase::judge(const Entry& entry, const Policy& policy, Judgement& judgement,
                              WorkBudget& budget) {
  const Statement& statement = entry.statement;
  const auto conclude = [&](std::string reason) {
    judgement.admission.reason = std::move(reason);
    return judgement.finished = true;
  };
  if (!entry.valid || trust_.revoked.contains(statement.router)) {
    judgement.admission = {};
    return conclude(entry.valid ? "it is revoked" : "its statement has expired");
  }
  if (!judgement.by_attributes) {
    if (budget.spent()) {
      return false;
    }
    judgement.by_attributes = evaluate(policy, statement.setup, entry.attested, entry.name);
    budget.spend(judgement.by_attributes->steps);
  }
  const Evaluation& evaluation = *judgement.by_attributes;
  if (evaluation.truth == Truth::no) {
    return conclude("it fails " + evaluation.clause);
  }
  judgement.admission.everywhere = evaluation.truth == Truth::yes;
  judgement.admission.attribute_index = policy.attributes.empty() ? 0 : statement.attribute_index;
  while (judgement.offers_compared < statement.offers.size()) {
    if (budget.spent()) {
      return false;
    }
    compare_next_offer(entry, policy, judgement, budget);
  }
  if (judgement.admission.somewhere()) {
    return conclude("");
  }
  if (auto conflict = find_other_definition(statement, policy)) {
    return conclude(std::move(*conflict));
  }
  if (statement.offers.empty()) {
    return conclude("it does not say whether " + evaluation.clause);
  }
  return conclude(judgement.undecided
                      ? "a policy that it offers is unknown here, or too hard to compare"
                      : "no policy that it offers implies " + policy.text);
}

const Admission* StatementDatabase::admission(const RouterId& router, const Policy& policy,
                                              WorkBudget& budget) {
  Entry& entry = entries_.at(router);
  Judgement& judgement = entry.admissions[policy.text];
  const bool finished = judgement.finished || judge(entry, policy, judgement, budget);
  budget.spend(kStepsPerLookup + policy.text.size() / kBytesPerStep);
  return finished ? &judgement.admission : nullptr;
}

}  // namespace shinar::policy
