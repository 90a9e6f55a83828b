// The statements of attestation, and the work that it may cause.
#include "conf/grammar.h"
#include "tests/limits/support.h"
#include "tests/support/attestation_world.h"
#include "trust/tpm.h"

namespace shinar::sim {
namespace {

class AttestationStatements : public testing::Test {
 protected:
  // The statement that names a new reference.
  std::string attest(size_t router, const std::string& more = "", unsigned pcr = 0) {
    const std::string text =
        "shinar-reference 2\n" + trust::Reference{numbered(router), {4}, {{pcr, {}}}}.text() + more;
    last_ = folder_.write(std::to_string(++files_), text, text.size());
    return "attest " + last_;
  }
  std::string error(const std::string& text) {
    conf::Configuration fresh = configuration_;
    fresh.ioam.identity = {.identity = identity_};
    return error_of([&] {
      conf::apply_text(fresh, text, "f");
      conf::inherit_keys(fresh, {});
      configuration_ = fresh;
    });
  }

  ScratchFolder folder_;
  size_t files_ = 0;
  std::string last_;
  std::shared_ptr<const trust::Identity> identity_ = identity_for(numbered(0));
  conf::Configuration configuration_;
};

TEST_F(AttestationStatements, Routers) {
  std::string text;
  for (size_t router = 1; router <= 1024; ++router) {
    text += attest(router) + "\n";
  }
  EXPECT_EQ(error(text), "");
  EXPECT_EQ(error(attest(1025)), "f:1: expected at most 1024 attested routers");
}

TEST_F(AttestationStatements, ReferencesOfOneRouter) {
  for (int count = 0; count < 4; ++count) {
    EXPECT_EQ(error(attest(1)), "");
  }
  const std::string fourth = last_;
  EXPECT_EQ(error(attest(1)), "f:1: expected at most 4 references of one router");
  EXPECT_EQ(error("flush attest " + fourth + "\nattest " + last_), "");
}

TEST_F(AttestationStatements, VerifiersOfOneRouter) {
  if (!trust::built_with_tpm()) {
    GTEST_SKIP() << "the build has no TPM";
  }
  for (size_t number = 1; number <= 5; ++number) {
    EXPECT_EQ(error("attested-by " + numbered(number).text()),
              number < 5 ? "" : "f:1: expected at most 4 verifiers of this router");
  }
}

TEST_F(AttestationStatements, TheDaemonTakesOnlyALocalTpm) {
  for (const std::string tcti : {"device:/dev/tpm0", "device:/dev/tpmrm1", "swtpm:path=/run/s"}) {
    EXPECT_EQ(error("tpm " + tcti),
              trust::built_with_tpm()
                  ? ""
                  : "f:1: this build cannot use a TPM; it was made without SHINAR_TPM");
  }
  for (const std::string tcti : {"cmd:true", "device:/dev/tpm0/../null", "/lib/any.so",
                                 "swtpm:host=elsewhere", "swtpm:path=/s,host=elsewhere"}) {
    EXPECT_NE(error("tpm " + tcti), "") << tcti;
  }
}

TEST_F(AttestationStatements, AnErrorNamesItsPlace) {
  std::string said = error(attest(1, "attribute manufacturer 09\n"));
  EXPECT_TRUE(said.starts_with(last_ + ":5: expected an IANA enterprise number")) << said;
  said = error(attest(1, "attribute solar true\n"));
  EXPECT_TRUE(said.starts_with(last_ + ":5: expected manufacturer")) << said;
  said = error(attest(1, "pcr 24 00\n"));
  EXPECT_TRUE(said.starts_with("f:1: " + last_ + ":5: expected 'router ID'")) << said;
  EXPECT_EQ(error(attest(0)), "f:1: the reference is of this router, which cannot attest itself");
  EXPECT_EQ(error(attest(1) + " interval 10 lifetime 29"),
            "f:1: expected a lifetime of at least three intervals, found 29 s and 10 s");
  EXPECT_EQ(error(attest(1)), "");
  said = error(attest(1, "", 7));
  EXPECT_TRUE(said.starts_with("f:1: " + last_ + ": expected the same PCRs as in")) << said;
}

TEST_F(AttestationStatements, TheListingHasEachOne) {
  std::vector<std::string> lines{"verifier 01:02:03:04:05:06:07:08 require-bound true",
                                 attest(1) + " interval 2 lifetime 7 grace 3"};
  if (trust::built_with_tpm()) {
    lines.insert(lines.end(), {"tpm device:/dev/tpm0", "attested-by 01:02:03:04:05:06:07:08"});
  }
  configuration_.ioam.domain = {*Prefix::parse("fd77::/48")};
  for (const std::string& line : lines) {
    EXPECT_EQ(error(line), "");
    EXPECT_EQ(std::ranges::count(conf::print(configuration_), line), 1) << line;
  }
}

TEST(Checks, UnderWayAtOnce) {
  policy::Roster roster([](const RouterId&) { return true; });
  roster.configure(rules_for(20));
  for (int count = 0; count < 16; ++count) {
    ASSERT_TRUE(roster.start_check(Time(100s)));
  }
  EXPECT_FALSE(roster.start_check(Time(200s)));
  EXPECT_EQ(roster.deadline(), kNever);
  roster.end_check(numbered(1), "", Time(200s));
  EXPECT_EQ(roster.start_check(Time(200s)), numbered(17));
}

TEST(Checks, Rates) {
  for (const size_t routers : {1, 100}) {
    policy::Roster roster([](const RouterId&) { return true; });
    roster.configure(rules_for(routers));
    expect_rate(routers == 1 ? 6 : 16, routers == 1 ? 1000ms : 20ms, Time(100s), [&](Time now) {
      const auto router = roster.start_check(now);
      if (router) {
        roster.end_check(*router, "", now);
        roster.prompt(*router);
      }
      return router.has_value();
    });
  }
}

TEST(Checks, StepsForTheOffersOfOneRouter) {
  AttestationWorld world;
  world.statement.setup = {};
  for (int count = 0; count < 100; ++count) {
    world.approved[0].setup.add({std::to_string(count)});
  }
  const std::string formula = "forall a: forall b: name(a) = name(b) or name(a) != name(b)";
  const size_t steps = evaluate(policy::Policy(formula), world.approved[0].setup, true).steps;
  uint16_t index = 1;
  for (; index <= 2'000'000 / steps; ++index) {
    world.offer(index, formula);
  }
  EXPECT_EQ(world.appraise().reason, "");
  world.offer(index, formula);
  EXPECT_EQ(world.appraise().reason, "its offers take more than 2000000 steps to evaluate");
}

TEST(Checks, ListsInAStatement) {
  policy::Standings standings;
  for (size_t number = 1; number <= 1024; ++number) {
    standings[numbered(number)] = {};
  }
  EXPECT_EQ(policy::decode_standings(encode_standings(standings)), standings);
  standings[numbered(0)] = {};
  EXPECT_FALSE(policy::decode_standings(encode_standings(standings)));
  for (const size_t count : {4, 5}) {
    const Bytes bytes = policy::encode_endorsements(std::vector<std::string>(count));
    EXPECT_EQ(policy::decode_endorsements(bytes).value.has_value(), count == 4);
  }
}

TEST(Checks, LengthOfAReason) {
  const policy::AttestationResult result{policy::Finding::silent, std::string(513, 'x')};
  EXPECT_EQ(policy::AttestationResult::decode(result.encode())->reason, std::string(512, 'x'));
}

}  // namespace
}  // namespace shinar::sim
