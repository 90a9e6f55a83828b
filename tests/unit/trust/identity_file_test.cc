// Identities in one file, the authority's list of members, and the statements that name them.
#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>

#include "babeld/datapath/name_binding.h"
#include "conf/grammar.h"
#include "tests/limits/support.h"
#include "trust/authority.h"
#include "trust/public_keys.h"
#include "trust/request.h"

namespace shinar::trust {
namespace {

namespace fs = std::filesystem;

class IdentityFiles : public testing::Test {
 protected:
  static constexpr RouterId kKept{{2, 0, 0, 0, 0, 0, 0, 7}};

  std::string path(const std::string& name) const { return directory_ + "/" + name; }
  std::string content(const std::string& name) const {
    std::ostringstream text;
    text << std::ifstream(path(name)).rdbuf();
    return text.str();
  }
  template <class Action>
  static std::string refusal(Action action) {
    try {
      action();
    } catch (const Error& error) {
      return error.what();
    }
    return "";
  }
  std::string refusal_of(const std::string& text) const {
    return refusal([&] { Identity::load(folder_.write("edited", text, text.size())); });
  }
  conf::Configuration configured(const std::string& text) const {
    conf::Configuration configuration;
    conf::apply_text(configuration, text, "f");
    conf::validate(configuration);
    return configuration;
  }
  std::string identity() const { return "identity " + path("roof") + "\n"; }

  sim::ScratchFolder folder_;
  std::string directory_ = fs::path(folder_.write("file", "", 0)).parent_path();
  Authority authority_ = Authority::create(path("ca"), {*Prefix::parse("fd77::/48"), 9});
  Authority::Member roof_ = authority_.add({"roof"}, path("roof")).front();
};

TEST_F(IdentityFiles, HoldEverything) {
  const Identity loaded = Identity::load(path("roof"));
  EXPECT_EQ(loaded.router, roof_.router);
  EXPECT_EQ(loaded.certificate.name(), "roof");
  EXPECT_EQ(loaded.domain, authority_.domain);
  EXPECT_TRUE(loaded.authority == authority_.certificate);
  EXPECT_EQ(fs::status(path("roof")).permissions(), fs::perms(0600));
}

TEST_F(IdentityFiles, EachDomainHasAPrefixOfItsOwn) {
  const Prefix one = Authority::create(path("one")).domain->prefix;
  EXPECT_TRUE(Prefix::parse("fd00::/8")->contains(one));
  EXPECT_EQ(Authority::load(path("one")).domain->prefix, one);
  EXPECT_NE(Authority::create(path("two")).domain->prefix, one);
}

TEST_F(IdentityFiles, ANameCannotBeEdited) {
  std::string text = content("roof");
  text.replace(text.find("name roof"), 9, "name mill");
  EXPECT_NE(refusal_of(text).find("its certificate says 'name roof'"), std::string::npos);
}

TEST_F(IdentityFiles, OneThatIsCutShortIsRefusedWithoutItsKeys) {
  const std::string text = content("roof");
  const std::string secret = text.substr(text.find("drkey-secret ") + 13, 8);
  for (size_t size = 0; size + 1 < text.size(); size += 7) {
    const std::string error = refusal_of(text.substr(0, size));
    EXPECT_TRUE(error.starts_with(path("edited: "))) << size;
    EXPECT_EQ(error.find(secret), std::string::npos) << size;
  }
}

TEST_F(IdentityFiles, AReplacedRouterStaysOnTheList) {
  const auto members = authority_.add({"ROOF", kKept, std::nullopt, true}, path("new"));
  ASSERT_EQ(members.size(), 2U);
  EXPECT_EQ(members[1].router, roof_.router);
  const auto listed = Authority::members_in(path("ca"));
  ASSERT_EQ(listed.size(), 2U);
  EXPECT_EQ(std::tuple(listed[0].router, listed[0].replaced), std::tuple(kKept, false));
  EXPECT_EQ(std::tuple(listed[1].router, listed[1].replaced), std::tuple(roof_.router, true));
  EXPECT_NE(refusal([&] {
              authority_.add({"x", roof_.router, std::nullopt, true}, path("x"));
            }),
            "");
  RouterNames names;
  EXPECT_EQ(load_public_keys(path("ca"), std::array{path("ca"), path("new")}, names).size(), 1U);
  EXPECT_EQ(names.find("roof"), kKept);
}

TEST_F(IdentityFiles, ARouterWithNoNameCanGetOne) {
  authority_.enrol(kKept, path("folder"));
  EXPECT_EQ(Authority::members_in(path("ca")).back().router, kKept);
  authority_.add({"mill", kKept}, path("mill"));
  const auto listed = Authority::members_in(path("ca"));
  ASSERT_EQ(listed.size(), 2U);
  EXPECT_EQ(listed.front().name, "mill");
}

TEST_F(IdentityFiles, ARequestCannotTakeAnothersRouterId) {
  authority_.enrol(kKept, path("folder"));
  const auto refusal_for = [&](const std::string& name, const RouterId& router) {
    return refusal([&] {
      authority_.add({name, router, Ed25519::generate(), true, true}, path("asked"));
    });
  };
  EXPECT_TRUE(refusal_for("mill", roof_.router).starts_with("the request asks for"));
  EXPECT_TRUE(refusal_for("mill", kKept).starts_with("the request asks for"));
  EXPECT_EQ(refusal_for("roof", roof_.router), "");
}

TEST_F(IdentityFiles, AnAuthorityOfTheFirstReleaseInventsNoDomain) {
  fs::remove(path("ca/domain"));
  Authority old = Authority::load(path("ca"));
  old.add({"mill"}, path("mill"));
  EXPECT_EQ(refusal([&] { configured("identity " + path("mill")); }),
            "f:1: expected an ioam-domain statement as well");
  old.record_domain(*authority_.domain);
  EXPECT_EQ(Authority::load(path("ca")).domain, authority_.domain);
}

TEST_F(IdentityFiles, AKeyOfTheRoutersOwnIsFoundBesideIt) {
  const Secrets secrets = Secrets::generate();
  Request{"mill", kKept, secrets.key}.save(path("request"));
  const Request request = Request::load(path("request"));
  authority_.add({request.name, request.router, request.key}, path("renamed"));
  EXPECT_TRUE(refusal([&] { Identity::load(path("renamed")); }).ends_with(path("mill.secret")));
  Secrets::generate().save(path(""), "mill");
  EXPECT_NE(refusal([&] { Identity::load(path("renamed")); }).find("is not for the key in"),
            std::string::npos);
  fs::remove(path("mill.secret"));
  secrets.save(path(""), "mill");
  EXPECT_EQ(Identity::load(path("renamed")).router, kKept);
}

TEST_F(IdentityFiles, AChangedRequestIsRefused) {
  Request{"mill", std::nullopt, Ed25519::generate()}.save(path("request"));
  std::string text = content("request");
  char& in_signature = text[text.find("\n-----END") - 8];
  in_signature = in_signature == 'A' ? 'B' : 'A';
  EXPECT_EQ(refusal([&] { Request::load(folder_.write("changed", text, text.size())); }),
            path("changed: its signature is wrong"));
}

TEST_F(IdentityFiles, TheStatementAddsToTheDomainInEitherOrder) {
  for (const std::string statement :
       {"ioam-domain option-type 99\n", "ioam-domain fd77::/48 option-type 99\n"}) {
    for (const std::string& text : {identity() + statement, statement + identity()}) {
      const conf::Configuration configuration = configured(text);
      EXPECT_EQ(configuration.ioam.domain, (Domain{*Prefix::parse("fd77::/48"), 9, 99})) << text;
      EXPECT_TRUE(configuration.warnings.empty());
    }
  }
  EXPECT_FALSE(configured(identity() + "flush identity").ioam.domain);
  EXPECT_NE(refusal([&] { configured("ioam-domain threads 2"); }), "");
}

TEST_F(IdentityFiles, AnotherPrefixWinsWithAWarning) {
  const conf::Configuration configuration = configured(identity() + "ioam-domain fd78::/48");
  EXPECT_EQ(configuration.ioam.domain, Domain{*Prefix::parse("fd78::/48")});
  EXPECT_EQ(configuration.warnings.size(), 1U);
}

TEST_F(IdentityFiles, OneThatAnybodyCanReadGetsAWarning) {
  authority_.enrol(kKept, path("folder"));
  for (const char* name : {"", "folder", "roof", "folder/router.key"}) {
    fs::permissions(path(name), fs::perms(0755));
  }
  EXPECT_EQ(configured(identity()).warnings, std::vector{"f:1: anybody can read " + path("roof")});
  EXPECT_EQ(configured("ioam-domain fd77::/48\nidentity " + path("folder")).warnings,
            std::vector{"f:2: anybody can read " + path("folder/router.key")});
}

TEST_F(IdentityFiles, ANameSelectsNobodyUntilItIsShown) {
  const conf::Configuration configuration =
      configured(identity() +
                 "revoke Mill\nverifier mill\nshare-ah-key with mill\nrequire-protection id mill");
  const std::vector<std::string> lines = conf::print(configuration);
  EXPECT_EQ(std::ranges::count_if(lines, [](const auto& each) { return each.ends_with(" Mill"); }),
            4);
  RouterNames names;
  conf::IoamSettings before = configuration.ioam;
  const NameBinding binding = NameBinding::apply(before, names);
  EXPECT_TRUE(before.revoked.empty() && before.policy.verifiers.empty() &&
              before.key_shares.empty());
  EXPECT_FALSE(before.required.front().router_id->valid());
  EXPECT_FALSE(binding.outdated(names));

  names.put(roof_.router, "mill");
  names.put(kKept, "mill");
  EXPECT_TRUE(binding.outdated(names));
  conf::IoamSettings after = configuration.ioam;
  EXPECT_TRUE(NameBinding::apply(after, names).unknown().empty());
  EXPECT_TRUE(after.revoked.contains(kKept) && after.revoked.contains(roof_.router));
  EXPECT_EQ(after.policy.verifiers.begin()->first, kKept);
  EXPECT_EQ(after.key_shares.begin()->first.holder, kKept);
  EXPECT_EQ(after.required.front().router_id, kKept);
}

TEST_F(IdentityFiles, StatementsNameAtMost1024Routers) {
  std::string text = identity();
  for (int number = 0; number < 1024; ++number) {
    text += fmt::format("revoke r{}\n", number);
  }
  EXPECT_EQ(refusal([&] { configured(text + "revoke R0"); }), "");
  EXPECT_TRUE(
      refusal([&] { configured(text + "revoke more"); }).starts_with("f:1026: expected at most"));
}

}  // namespace
}  // namespace shinar::trust
