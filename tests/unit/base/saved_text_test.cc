// Names and files as people type and editors save them.
#include <gtest/gtest.h>

#include <sstream>

#include "base/json.h"
#include "base/text.h"
#include "conf/command_line.h"
#include "conf/grammar.h"
#include "policy/endorsement.h"
#include "policy/registry.h"
#include "tests/limits/support.h"
#include "trust/authority.h"
#include "trust/files.h"

namespace shinar {
namespace {

TEST(Escaping, CharactersThatReorderOrHideTextAreSpeltOut) {
  // NOLINTNEXTLINE(misc-misleading-bidirectional)
  const std::string text = "a\xe2\x80\xae\xef\xbb\xbf\xf3\xa0\x81\x81\xc3\xa9";
  EXPECT_EQ(printable(text), "a\\xe2\\x80\\xae\\xef\\xbb\\xbf\\xf3\\xa0\\x81\\x81\xc3\xa9");
  EXPECT_EQ(JsonObject().add("n", text).text(),
            "{\"n\":\"a\\u202e\\ufeff\\udb40\\udc41\xc3\xa9\"}");
}

TEST(Escaping, EveryByteOfAWordReadsBack) {
  for (int byte = 1; byte < 256; ++byte) {
    const std::string word = std::string("\\x1b\\") + static_cast<char>(byte) + "41";
    const std::string written = conf::as_word(word);
    EXPECT_EQ(printable(written), written);
    EXPECT_EQ(conf::Words(written, "f").peek(), word);
  }
}

TEST(Escaping, EscapesDoNotMakeAStatementTooLong) {
  const std::string word(4000, '\xff');
  EXPECT_EQ(conf::Words(conf::as_word(word), "f").peek(), word);
}

TEST(Escaping, ABackslashBeforeAnythingElseMeansWhatItDoesInBabeld) {
  EXPECT_EQ(conf::Words(R"("\x41\x00\xg")", "f").peek(), "x41x00xg");
}

TEST(InterfaceNames, ASlipBringsAWarning) {
  for (const char* line :
       {"interface 'eth0'", "interface eth0\xef\xbb\xbf", "interface eth0,", "interface eth0;",
        "interface \u2018eth0\u2019", "interface \"eth0\u00a0\"", "interface e\x1b", "in if 'eth0'",
        "interface \"a b\" type wired", "interface a/b", "offer 1 policy p from 'eth0'"}) {
    conf::Configuration configuration;
    conf::apply_text(configuration, line, "f");
    ASSERT_EQ(configuration.warnings.size(), 1) << line;
    EXPECT_TRUE(configuration.warnings[0].starts_with("f:1: interface '")) << line;
  }
}

TEST(InterfaceNames, AnOrdinaryOneBringsNoWarning) {
  conf::Configuration configuration;
  conf::apply_text(configuration, "interface br-lan.10\ninterface wg[0-9]*\ninterface h\u00f6f",
                   "f");
  EXPECT_TRUE(configuration.warnings.empty());
}

TEST(InterfaceNames, AnImpossibleArgumentDoesNotStopTheStart) {
  std::array<std::string, 6> words{"babeld", "-c", "/dev/null", "eth0 eth1", "", "eth2"};
  std::vector<char*> arguments;
  arguments.reserve(words.size());
  for (std::string& word : words) {
    arguments.push_back(word.data());
  }
  const conf::Configuration configuration = conf::CommandLine(arguments).load();
  EXPECT_EQ(conf::print(configuration), std::vector<std::string>{"interface eth2"});
  EXPECT_EQ(configuration.warnings.size(), 2);
}

std::string replacing_line_ends(const std::string& text, const std::string& ending) {
  std::string result;
  for (const std::string_view line : split(text, '\n')) {
    result.append(line).append(ending);
  }
  return result;
}

std::string as_utf16(const std::string& text) {
  std::string result = "\xff\xfe";
  for (const char each : text) {
    result.append({each, '\0'});
  }
  return result;
}

std::vector<std::string> as_editors_save(const std::string& text) {
  return {"\xef\xbb\xbf" + text,
          as_utf16(replacing_line_ends(text, "\r\n")),
          "\n# a note\n" + text + "\n \n",
          replacing_line_ends(text, " \t\n"),
          replacing_line_ends(text, "\n\n  "),
          replacing_line_ends(text, "\r"),
          text.substr(0, text.size() - 1)};
}

class SavedFiles : public testing::Test {
 protected:
  std::string save(const std::string& name, const std::string& text) const {
    return folder_.write(name, text, text.size());
  }

  sim::ScratchFolder folder_;
  std::string directory_ = std::filesystem::path(save("file", "")).parent_path();
  trust::Authority authority_ = trust::Authority::create(directory_ + "/authority");
  RouterId router_{{2, 0, 0, 0, 0, 0, 0, 1}};
};

TEST_F(SavedFiles, AnIdentityInOneFile) {
  const std::string path = directory_ + "/roof";
  authority_.add({"roof"}, path);
  const auto genuine = trust::Identity::load(path);
  std::ostringstream original;
  original << std::ifstream(path).rdbuf();
  for (const std::string& text : as_editors_save(original.str())) {
    EXPECT_TRUE(trust::Identity::load(save("roof", text)) == genuine);
  }
}

TEST_F(SavedFiles, AnIdentity) {
  authority_.enrol(router_, directory_);
  const auto genuine = trust::Identity::load(directory_);
  for (const char* name : {"router.key", "router.pem", "authority.pem", "drkey.secret"}) {
    std::ostringstream original;
    original << std::ifstream(directory_ + "/" + name).rdbuf();
    for (const std::string& text : as_editors_save(original.str())) {
      save(name, text);
      EXPECT_TRUE(trust::Identity::load(directory_) == genuine) << name;
    }
  }
}

TEST_F(SavedFiles, AnEndorsement) {
  authority_.enrol(router_, directory_);
  const std::string body = policy::Endorsement{router_}.sign(trust::Identity::load(directory_));
  for (const std::string& text : as_editors_save("x 1\n" + body)) {
    EXPECT_EQ(text_of(trust::read_file(save("file", text), "x 1")), body);
  }
}

TEST_F(SavedFiles, ARegistry) {
  policy::Registry registry;
  registry.add(1, "true");
  registry.add(2, "jurisdiction(r) != '#1'");
  for (const std::string& text : as_editors_save("x 1\n" + registry.sign(authority_.key))) {
    const SecretBytes lines = trust::read_lines(save("file", text), "x 1");
    EXPECT_EQ(policy::Registry::open(text_of(lines), authority_.key).policies, registry.policies);
  }
}

TEST_F(SavedFiles, ARegistryThatWasSignedWithATrailingSpace) {
  policy::Registry registry;
  registry.add(1, "true ");
  EXPECT_EQ(policy::Registry::open(registry.sign(authority_.key) + "\n", authority_.key).policies,
            registry.policies);
}

TEST_F(SavedFiles, AnotherFormatIsNamed) {
  const std::string path = save("file", "shinar-key 2\n");
  EXPECT_EQ(sim::error_of([&] { trust::read_file(path, "shinar-key 1"); }),
            path + ": expected 'shinar-key 1' on the first line, found 'shinar-key 2'");
}

TEST_F(SavedFiles, CheckRefusesWhatWouldStopTheStart) {
  authority_.enrol(router_, directory_);
  const std::string forged = save("registry", "shinar-registry 1\n1 true\n00\n");
  for (const std::string& line : {"policy-registry " + forged, std::string("steer policy typo")}) {
    for (const char* before : {"", "key id a type hmac-sha256 value hidden"}) {
      conf::Configuration configuration;
      conf::apply_text(configuration, fmt::format("{}\nidentity {}\n{}", before, directory_, line),
                       "f");
      EXPECT_TRUE(sim::error_of([&] { conf::check_offline(configuration); }).starts_with("f:3: "));
    }
  }
}

}  // namespace
}  // namespace shinar
