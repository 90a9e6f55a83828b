// What a verifier makes of evidence, when it asks for more, and what an ingress then believes.
#include <gtest/gtest.h>

#include "policy/attestation/relying_party.h"
#include "tests/support/attestation_world.h"

namespace shinar::sim {
namespace {

using policy::EndorsementKind;
using policy::Finding;

class Appraising : public testing::Test, protected AttestationWorld {
 protected:
  static void expect_finding(const policy::Appraisal& appraisal, Finding finding,
                             std::string_view reason = "") {
    EXPECT_EQ(appraisal.standing.finding, finding) << appraisal.reason;
    EXPECT_TRUE(appraisal.reason.starts_with(reason)) << appraisal.reason;
  }
};

TEST_F(Appraising, ARouterThatRunsWhatItClaimsIsEndorsed) {
  std::ranges::reverse(statement.setup.software);
  const policy::Appraisal appraisal = appraise();
  expect_finding(appraisal, Finding::endorsed);
  EXPECT_EQ(appraisal.standing.claims, policy::claims_digest(statement));
  EXPECT_EQ(appraisal.reference, "sound");
}

TEST_F(Appraising, AChangedPcrIsNamed) {
  tpm.pcrs[4] = {9};
  expect_finding(appraise(), Finding::wrong_state, "it differs from sound in PCR 4");
}

TEST_F(Appraising, PcrsThatAnyBootWouldLeaveProveNothing) {
  tpm.pcrs = {{0, {}}, {4, {}}, {17, {}}};
  tpm.pcrs[17].fill(UINT8_MAX);
  approved[0].pcrs = tpm.pcrs;
  expect_finding(appraise(), Finding::wrong_state,
                 "nothing has been measured into the PCRs of sound");
}

TEST_F(Appraising, TheValuesBesideTheQuoteProveNothing) {
  tpm.pcrs[4] = {9};
  policy::Evidence lying = evidence();
  lying.pcrs = approved[0].pcrs;
  expect_finding(appraise(lying.encode()), Finding::wrong_state, "its PCRs are not those of sound");
}

TEST_F(Appraising, OtherPcrsWithTheSameValuesWillNotDo) {
  tpm.pcrs[23] = tpm.pcrs.extract(17).mapped();
  expect_finding(appraise(), Finding::wrong_state);
}

TEST_F(Appraising, AQuoteServesOneChallengeOfOneVerifier) {
  const Bytes old = evidence().encode();
  ++challenge.nonce[0];
  expect_finding(appraise(old), Finding::bad_quote, "the quote is for another nonce");
  --challenge.nonce[0];
  verifier.router = numbered(3);
  expect_finding(appraise(old), Finding::bad_quote, "the quote is for another nonce");
}

TEST_F(Appraising, AnotherTpmWillNotDo) {
  tpm = ModelTpm();
  expect_finding(appraise(), Finding::bad_quote, "the quote's signature is not by");
}

TEST_F(Appraising, NoChangedByteOfTheQuoteOrTheClaimsPasses) {
  const policy::Evidence genuine = evidence();
  policy::Evidence changed = genuine;
  std::mt19937 random(1);
  for (Bytes* part : {&changed.quote.attestation, &changed.quote.r, &changed.claims}) {
    for (int count = 0; count < 20; ++count) {
      uint8_t& byte = (*part)[random() % part->size()];
      byte ^= 1;
      expect_finding(appraise(changed.encode()), Finding::bad_quote);
      byte ^= 1;
    }
  }
}

TEST_F(Appraising, OtherSoftwareThanTheMeasuredStatesIsRefused) {
  statement.setup.software[0].version = "3.5";
  expect_finding(appraise(), Finding::wrong_claims, "it claims software 'openssl' version '3.5'");
}

TEST_F(Appraising, SoftwareCannotBeLeftOut) {
  statement.setup.software.pop_back();
  expect_finding(appraise(), Finding::wrong_claims,
                 "it leaves out the reference's software 'linux'");
}

TEST_F(Appraising, EachApprovedStateHasItsOwnSoftware) {
  approved.push_back(approved[0]);
  approved[1].file = "upgraded";
  approved[1].pcrs[4] = {9};
  approved[1].setup.software[0].version = statement.setup.software[0].version = "3.5";
  expect_finding(appraise(), Finding::wrong_claims);
  tpm.pcrs[4] = {9};
  EXPECT_EQ(appraise().reference, "upgraded");
  expect_finding(appraise(), Finding::endorsed);
}

TEST_F(Appraising, APrivateRoutersOffersMustFollowFromTheReference) {
  statement.setup = {};
  offer(1, "attested(r) and manufacturer(r) = 9");
  expect_finding(appraise(), Finding::endorsed);
  offer(2, "jurisdiction(r) = 'CH'");
  expect_finding(appraise(), Finding::wrong_claims, "the reference does not show jurisdiction(r)");
  statement.definitions[2] = "(";
  expect_finding(appraise(), Finding::wrong_claims, "its offer 2 is no formula");
  statement.meanings[2].registered = true;
  expect_finding(appraise(), Finding::wrong_claims, "its offer 2 is of policy 2, which is unknown");
  registry.policies[2] = "manufacturer(r) = 9";
  expect_finding(appraise(), Finding::endorsed);
}

TEST_F(Appraising, OpenAttributesAreHeldToTheReference) {
  const auto solar = *policy::Attribute::parse("solar boolean").value;
  statement.attribute_index = 9;
  statement.setup.open["solar"] = *policy::AttributeValue::parse(solar, "true").value;
  expect_finding(appraise(), Finding::wrong_claims, "the verifier's registry does not define");
  registry.attributes.add(solar);
  approved[0].setup.open["solar"] = *policy::AttributeValue::parse(solar, "false").value;
  expect_finding(appraise(), Finding::wrong_claims, "it claims solar 'true'");
  approved[0].setup = statement.setup;
  expect_finding(appraise(), Finding::endorsed);
}

// The ingress's database has heard the verifier confirm router 1's endorsement.
class Relying : public testing::Test, protected AttestationWorld {
 protected:
  Relying() {
    trust({});
    endorse();
    hear(Finding::endorsed);
  }

  void trust(policy::VerifierOptions options) {
    database_.configure({.verifiers = {{verifier.router, options}}}, now_);
  }
  void announce(policy::Statement said) {
    policy::write_open_attributes(said);
    ASSERT_EQ(database_.accept(said.router, key, said.sign(key), now_), std::nullopt);
  }
  void endorse(bool bound = true) {
    policy::Endorsement word{router, {now_, now_ + 1h}};
    word.claims = bound ? std::optional(policy::claims_digest(statement)) : std::nullopt;
    statement.endorsement = word.sign(verifier);
    announce(statement);
  }
  void hear(std::optional<Finding> finding) {
    policy::Statement said{verifier.router, statement.validity};
    if (finding) {
      said.extensions[policy::Extension::standings] =
          policy::encode_standings({{router, {*finding, policy::claims_digest(statement)}}});
    }
    announce(said);
  }
  void restart_ingress() {
    database_ = policy::StatementDatabase(authority);
    trust({});
    announce(statement);
  }
  EndorsementKind kind() const { return database_.entries().at(router).endorsement; }
  void expect_refusal(std::string_view ending) const {
    EXPECT_EQ(kind(), EndorsementKind::none);
    const std::string reason = database_.why_unattested(router, now_);
    EXPECT_TRUE(reason.ends_with(ending)) << reason;
  }
  bool admits(const std::string& formula) {
    policy::WorkBudget unlimited;
    return database_.admission(router, policy::Policy(formula), unlimited)->somewhere();
  }

  Duration now_ = kSomeMoment.since_1970;
  policy::StatementDatabase database_{authority};
};

TEST_F(Relying, AnEndorsementHoldsOnlyForTheClaimsThatItWasGivenFor) {
  offer(1, "manufacturer(r) = 9");
  endorse();
  hear(Finding::endorsed);
  const auto solar = *policy::Attribute::parse("solar boolean").value;
  const std::vector<std::function<void(policy::Statement&)>> lies{
      [](auto& said) { said.setup.software[0].version = "3.5"; },
      [](auto& said) { said.setup.software.pop_back(); },
      [](auto& said) { said.setup.jurisdiction = "CH"; },
      [](auto& said) { said.offers[0].from = 3; },
      [](auto& said) { said.definitions[1] = "manufacturer(r) = 11"; },
      [](auto& said) { said.meanings[1].registered = true; },
      [&](auto& said) {
        said.attribute_index = 9;
        said.setup.open["solar"] = *policy::AttributeValue::parse(solar, "true").value;
      }};
  for (const auto& lie : lies) {
    database_ = policy::StatementDatabase(authority);
    trust({});
    hear(Finding::endorsed);
    policy::Statement changed = statement;
    lie(changed);
    announce(changed);
    expect_refusal("it is for other attributes or offers");
  }
}

TEST_F(Relying, NewLinksNeedNoNewEndorsement) {
  statement.links.push_back(link_towards(3));
  announce(statement);
  EXPECT_EQ(kind(), EndorsementKind::bound);
}

TEST_F(Relying, AWithdrawalNeedsNoHelpFromTheRouter) {
  EXPECT_TRUE(admits("attested(r)"));
  hear(Finding::wrong_state);
  EXPECT_FALSE(admits("attested(r)"));
  expect_refusal("has withdrawn its endorsement: its measured state is not approved");
}

TEST_F(Relying, AWithdrawalOutlastsTheVerifiersRestart) {
  hear(Finding::silent);
  hear(Finding::pending);
  expect_refusal("it gives no quote");
  restart_ingress();
  expect_refusal("its verifier has not been heard to confirm it");
  hear(Finding::pending);
  expect_refusal("its verifier has not been heard to confirm it");
}

TEST_F(Relying, TheVerifiersRestartTakesNoSoundRouterDown) {
  hear(Finding::pending);
  EXPECT_EQ(kind(), EndorsementKind::bound);
}

TEST_F(Relying, ARepairedRouterCountsAgain) {
  hear(Finding::wrong_state);
  hear(Finding::endorsed);
  EXPECT_EQ(kind(), EndorsementKind::bound);
}

TEST_F(Relying, AnOlderEndorsementCannotBringOlderClaimsBack) {
  const policy::Statement older = statement;
  statement.setup.software[0].version = "1.1";
  endorse();
  hear(Finding::endorsed);
  announce(older);
  expect_refusal("its verifier has last endorsed other attributes or offers");
}

TEST_F(Relying, ARouterThatItsVerifierHasDroppedIsNotAttested) {
  hear(std::nullopt);
  expect_refusal("its verifier has not been heard to confirm it");
}

TEST_F(Relying, NobodyWithdrawsAnothersEndorsement) {
  policy::Statement meddler{numbered(3), statement.validity};
  meddler.extensions[policy::Extension::standings] =
      policy::encode_standings({{router, {Finding::wrong_state}}});
  announce(meddler);
  EXPECT_EQ(kind(), EndorsementKind::bound);
}

TEST_F(Relying, AWithdrawalIsHeardInAStatementThatRedefinesAPolicy) {
  policy::Statement said{verifier.router, statement.validity};
  said.definitions[1] = "true";
  said.extensions[policy::Extension::standings] = policy::encode_standings({{router, {}}});
  announce(said);
  said.definitions[1] = "false";
  said.extensions[policy::Extension::standings] =
      policy::encode_standings({{router, {Finding::silent}}});
  EXPECT_TRUE(database_.accept(said.router, key, said.sign(key), now_));
  expect_refusal("it gives no quote");
}

TEST_F(Relying, AnUnboundEndorsementIsTheWeakerKind) {
  hear(std::nullopt);
  endorse(false);
  EXPECT_EQ(kind(), EndorsementKind::unbound);
  trust({.require_bound = true});
  expect_refusal("it is unbound, and its verifier has 'require-bound true'");
}

TEST_F(Relying, AnUnboundEndorsementIsWithdrawnToo) {
  endorse(false);
  hear(Finding::wrong_state);
  expect_refusal("its measured state is not approved");
}

TEST_F(Relying, TheBindingCannotBeCutOff) {
  constexpr size_t kUnboundDigits = size_t{2} * (8 + 16);
  statement.endorsement.erase(kUnboundDigits, size_t{2} * (1 + 32));
  announce(statement);
  expect_refusal("its signature is wrong");
}

TEST_F(Relying, ARefusalNamesItsCause) {
  const policy::Endorsement word{router, {now_, now_ + 1h}};
  const auto with = [&](const std::string& text) {
    statement.endorsement = text;
    announce(statement);
  };
  const Ed25519 other = Ed25519::generate();
  const auto stranger = trust::Certificate::for_authority(other);
  with(
      word.sign({verifier.router, other, stranger.issue(other, verifier.router, other), stranger}));
  expect_refusal("its signer is no member of the domain");
  with(word.sign({numbered(3), key, authority.issue(key, numbered(3), key), authority}));
  expect_refusal("no 'verifier' statement names its signer, or that is revoked");
  with(policy::Endorsement{numbered(3), word.validity}.sign(verifier));
  expect_refusal("it is for router " + numbered(3).text());
  with(policy::Endorsement{router, {now_ + 1h, now_ + 2h}}.sign(verifier));
  expect_refusal("it is not valid yet; a clock is wrong");
  with(word.sign(verifier));
  database_.advance(now_ += 1h);
  expect_refusal("it has expired");
}

TEST_F(Relying, AnOfferIsReadAsTheVerifierReadIt) {
  statement.setup = {};
  offer(1, "attested(r) or manufacturer(r) = 11");
  endorse();
  hear(Finding::endorsed);
  // With the older field empty, it would seem to have made the offer as an unattested router.
  statement.extensions[policy::Extension::endorsement] =
      policy::encode_endorsements(std::array{std::exchange(statement.endorsement, "")});
  announce(statement);
  EXPECT_EQ(kind(), EndorsementKind::bound);
  EXPECT_FALSE(admits("manufacturer(r) = 11"));
}

// Three routers, on a virtual clock.
class Rostering : public testing::Test {
 protected:
  Rostering() { roster_.configure(rules_for(3)); }

  // Returns the number of checks of router 1.
  int run_for(Duration duration) {
    int checks = 0;
    for (const Time end = now_ + duration; now_ < end; now_ += 100ms) {
      while (const auto router = roster_.start_check(now_)) {
        const bool answers = !mute_.contains(*router) && !lost_.contains(*router);
        if (answers) {
          roster_.note_appraisal(*router, {{finding_}}, {now_, now_.time_since_epoch()});
        }
        roster_.end_check(*router, answers ? "" : "no answer", now_);
        checks += static_cast<int>(*router == numbered(1));
      }
    }
    return checks;
  }
  const policy::Roster::Entry& first() const { return roster_.entries().at(numbered(1)); }
  Finding finding() const { return roster_.standings().at(numbered(1)).finding; }

  Time now_ = kSomeMoment.steady;
  Finding finding_ = Finding::endorsed;
  std::set<RouterId> mute_;
  std::set<RouterId> lost_;  // to Babel
  policy::Roster roster_{[this](const RouterId& router) { return !lost_.contains(router); }};
};

TEST_F(Rostering, EachRouterIsCheckedOnceInItsInterval) {
  EXPECT_EQ(finding(), Finding::pending);
  EXPECT_EQ(run_for(100s), 10);
}

TEST_F(Rostering, APromptDuringACheckBringsAnother) {
  ASSERT_EQ(roster_.start_check(now_), numbered(1));
  roster_.prompt(numbered(1));
  roster_.end_check(numbered(1), "", now_);
  EXPECT_EQ(run_for(1s), 1);
}

TEST_F(Rostering, AnEndorsementIsRenewedAfterAThirdOfItsLife) {
  run_for(1s);
  const Duration issued = first().endorsement->validity.from;
  const uint64_t revision = roster_.revision();
  run_for(19min);
  EXPECT_EQ(first().endorsement->validity.from, issued);
  run_for(2min);
  EXPECT_EQ(first().endorsement->validity.from, issued + 20min);
  EXPECT_EQ(roster_.revision(), revision);
}

TEST_F(Rostering, OneBadQuoteWithdraws) {
  run_for(1s);
  finding_ = Finding::wrong_state;
  run_for(10s);
  EXPECT_EQ(finding(), Finding::wrong_state);
  EXPECT_FALSE(first().endorsement);
}

TEST_F(Rostering, SilenceWithdrawsAfterTheGrace) {
  for (std::set<RouterId>* fault : {&mute_, &lost_}) {
    run_for(10s);
    fault->insert(numbered(1));
    run_for(29s);
    EXPECT_EQ(finding(), Finding::endorsed);
    // New statements buy it no time.
    for (int second = 0; second < 12; ++second) {
      roster_.prompt(numbered(1));
      run_for(1s);
    }
    EXPECT_EQ(finding(), Finding::silent);
    fault->clear();
  }
}

TEST_F(Rostering, AVerifierThatIsCutOffWithdrawsNothing) {
  run_for(10s);
  const uint64_t revision = roster_.revision();
  mute_ = {numbered(1), numbered(2)};
  run_for(15s);
  lost_ = std::exchange(mute_, {});
  run_for(10min);
  mute_ = std::exchange(lost_, {});  // the routes back come later
  run_for(15s);
  EXPECT_EQ(roster_.revision(), revision);
}

TEST_F(Rostering, AReloadKeepsTheStandings) {
  run_for(1s);
  roster_.configure(rules_for(2));
  EXPECT_EQ(finding(), Finding::endorsed);
  EXPECT_EQ(roster_.standings().size(), 2);
  EXPECT_EQ(run_for(1s), 1);
}

}  // namespace
}  // namespace shinar::sim
