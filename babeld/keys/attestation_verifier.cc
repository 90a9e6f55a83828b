#include "babeld/keys/attestation_verifier.h"

#include "base/clock.h"
#include "crypto/random.h"
#include "policy/attestation/limits.h"

namespace shinar {

AttestationVerifier::AttestationVerifier(KeyParts& keys, const conf::PolicySettings& settings)
    : keys_(keys),
      settings_(settings),
      roster_([&keys](const RouterId& router) { return keys.keyring.locators.reachable(router); }),
      worker_(keys.loop, keys.log) {}

void AttestationVerifier::configure() {
  policy::AttestationRules rules;
  for (const auto& [router, attested] : settings_.attestation.routers) {
    rules.emplace(router, attested.rule);
  }
  roster_.configure(rules);
  registry_ = rules.empty() ? nullptr : std::make_shared<policy::Registry>(settings_.registry);
  std::erase_if(checks_, [&](const auto& each) {
    return !rules.contains(each.first) || !roster_.entries().at(each.first).under_way;
  });
  std::erase_if(digests_, [&](const auto& each) { return !rules.contains(each.first); });
}

void AttestationVerifier::note_digest(const RouterId& router, const Address& digest) {
  if (roster_.entries().contains(router) && std::exchange(digests_[router], digest) != digest) {
    roster_.prompt(router);
  }
}

void AttestationVerifier::start(const RouterId& router, Time now) {
  if (keys_.keyring.revoked.contains(router)) {
    return end_check(router, "it is revoked", now);
  }
  if (!keys_.keyring.locators.reachable(router)) {
    return end_check(router, "there is no route to its locator", now);
  }
  auto called = keys_.call(router, std::bind_front(&AttestationVerifier::hear, this));
  if (!called.value) {
    return end_check(router, called.reason, now);
  }
  const auto check = std::make_shared<Check>();
  system_random(check->challenge.nonce);
  check->challenge.pcrs =
      trust::selection_of(roster_.entries().at(router).rule->approved.front().pcrs);
  check->deadline = now + policy::kMaxCheckTime;
  check->session = std::move(*called.value);
  check->session->send(trust::MessageType::challenge, check->challenge.encode());
  checks_[router] = check;
}

void AttestationVerifier::hear(TlsSession& session, trust::MessageType type, ByteView body) {
  using trust::MessageType;
  const std::shared_ptr<Check>& check = checks_.at(session.peer);
  if (type == MessageType::refusal) {
    session.end(body.empty() ? "it takes no part in attestation"
                             : "it says: " + policy::reason_in(body));
  } else if (type == MessageType::evidence && check->stage == Check::Stage::challenged) {
    start_appraisal(check, body);
  } else if (type == MessageType::result_taken && check->stage == Check::Stage::told) {
    session.end();
  } else if (type != MessageType::challenge_taken) {
    session.end("it sends what we do not understand");
  }
}

void AttestationVerifier::start_appraisal(const std::shared_ptr<Check>& check, ByteView evidence) {
  TlsSession& session = *check->session;
  const policy::Exchange exchange{keys_.settings.identity->router, session.peer,
                                  session.certificate().key(), check->challenge,
                                  Bytes(evidence.begin(), evidence.end())};
  // `this` is used only in the sequel, which does not outlive the worker.
  const auto job = [this, exchange, rule = roster_.entries().at(session.peer).rule,
                    registry = registry_, weak = std::weak_ptr(check)]() -> Worker::Sequel {
    return [this, weak, appraisal = appraise(exchange, rule->approved, *registry)] {
      if (const auto still = weak.lock()) {
        tell_result(*still, appraisal);
      }
    };
  };
  if (worker_.add(job)) {
    check->stage = Check::Stage::appraising;
  } else {
    session.end("too many appraisals are waiting here");
  }
}

void AttestationVerifier::tell_result(Check& check, policy::Appraisal appraisal) {
  const RouterId router = check.session->peer;
  const policy::Roster::Entry& entry = roster_.entries().at(router);
  const policy::Appraisal before = entry.appraisal;
  roster_.note_appraisal(router, std::move(appraisal), present_moment());
  log_change(router, before);
  const policy::AttestationResult result{
      entry.appraisal.standing.finding, entry.appraisal.reason,
      entry.endorsement ? entry.endorsement->signed_bytes(keys_.settings.identity->key) : Bytes()};
  check.stage = Check::Stage::told;
  check.session->send(trust::MessageType::attestation_result, result.encode());
}

void AttestationVerifier::log_change(const RouterId& router, const policy::Appraisal& before) {
  const policy::Appraisal& now = roster_.entries().at(router).appraisal;
  if (now.standing == before.standing && now.reason == before.reason) {
    return;
  }
  const std::string subject = "router " + router.text();
  if (now.standing.withdrawn()) {
    keys_.log.write(Level::warning, subject, "its endorsement is withdrawn: {}", now.reason);
  } else {
    keys_.log.write(Level::info, subject, "endorsed, in the state of {}", now.reference);
  }
}

void AttestationVerifier::end_check(const RouterId& router, const std::string& error, Time now) {
  const policy::Roster::Entry& entry = roster_.entries().at(router);
  const policy::Appraisal before = entry.appraisal;
  roster_.end_check(router, error, now);
  log_change(router, before);
}

Time AttestationVerifier::advance(Time now) {
  // A router that hangs up after its evidence is still judged by it.
  const auto awaits_session = [](const Check& check) {
    return check.stage != Check::Stage::appraising;
  };
  std::erase_if(checks_, [&](const auto& each) {
    const Check& check = *each.second;
    if (check.deadline <= now) {
      check.session->end(fmt::format("a check has taken over {} s", policy::kMaxCheckTime / 1s));
    } else if (!awaits_session(check) || !check.session->over(now)) {
      return false;
    }
    end_check(each.first, check.session->failure(), now);
    return true;
  });
  while (const auto router = roster_.start_check(now)) {
    start(*router, now);
  }
  Time deadline = roster_.deadline();
  for (const auto& [router, check] : checks_) {
    deadline = std::min(
        {deadline, check->deadline, awaits_session(*check) ? check->session->deadline() : kNever});
  }
  return deadline;
}

std::vector<AttestationStatus> AttestationVerifier::statuses() const {
  std::vector<AttestationStatus> all;
  for (const auto& [router, entry] : roster_.entries()) {
    const policy::Appraisal& appraisal = entry.appraisal;
    all.push_back({router, keys_.settings.identity->router, appraisal.standing.finding,
                   appraisal.reason, entry.error, appraisal.reference, entry.appraised,
                   entry.endorsement});
  }
  return all;
}

}  // namespace shinar
