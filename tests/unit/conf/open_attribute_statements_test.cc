#include <gtest/gtest.h>

#include "conf/grammar.h"
#include "tests/limits/support.h"
#include "trust/authority.h"
#include "trust/files.h"

namespace shinar::conf {
namespace {

class OpenAttributeStatements : public testing::Test {
 protected:
  OpenAttributeStatements() {
    authority_.enrol(RouterId{{2, 0, 0, 0, 0, 0, 0, 1}}, directory_);
    policy::Registry registry;
    for (const char* definition : {"ptp boolean", "watts integer", "site text"}) {
      registry.attributes.add(*policy::Attribute::parse(definition).value);
    }
    trust::replace_file(registry_, registry.file_format(), bytes_of(registry.sign(authority_.key)));
  }

  Configuration read(const std::string& text) const {
    Configuration configuration;
    apply_text(configuration, text + "\nioam-domain fd77::/48\nidentity " + directory_, "f");
    return configuration;
  }
  Configuration settled(const std::string& text) const {
    Configuration configuration = read(text);
    inherit_keys(configuration, {});
    return configuration;
  }

  sim::ScratchFolder folder_;
  std::string registry_ = folder_.write("registry", "", 0);
  std::string directory_ = std::filesystem::path(registry_).parent_path();
  trust::Authority authority_ = trust::Authority::create(directory_ + "/authority");
  std::string naming_ = "policy-registry " + registry_ + "\n";
};

TEST_F(OpenAttributeStatements, TheRegistryMayComeAtAnyPoint) {
  const std::vector<std::string> lines{
      "attribute watts 3\n",        "attribute site \"Old Mill\"\n",
      "policy p \"ptp(r)\"\n",      "attribute ptp true\n",
      "policy q \"ptp(r)\"\n",      "attribute watts -4\n",
      "flush attribute ptp\n",      "policy p true\n",
      "flush policy q\n",           "policy s true\n",
      "policy s \"watts(r) > 0\"\n"};
  const auto wanted =
      print(settled(naming_ + "attribute watts -4\n" + lines[1] + lines[7] + lines[10]));
  EXPECT_EQ(std::ranges::count(wanted, "attribute site \"Old Mill\""), 1);
  for (size_t place = 0; place <= lines.size(); ++place) {
    std::string text;
    for (size_t line = 0; line <= lines.size(); ++line) {
      text += (line == place ? naming_ : "") + (line < lines.size() ? lines[line] : "");
    }
    EXPECT_EQ(print(settled(text)), wanted) << text;
  }
}

TEST_F(OpenAttributeStatements, AnErrorNamesItsLineEvenWithoutTheIdentity) {
  const std::string unknown =
      "expected manufacturer, operator, jurisdiction, software, swid or an attribute that " +
      registry_ + " defines, found ";
  const std::vector<std::pair<std::string, std::string>> cases{
      {"attribute wats 3", unknown + "'wats'; did you mean 'watts'?"},
      {"attribute sofware a version 1", unknown + "'sofware'; did you mean 'software'?"},
      {"attribute ptp yes", "expected true or false for the boolean attribute 'ptp', found 'yes'"},
      {"attribute ptp", "expected true or false for the boolean attribute 'ptp', found nothing"},
      {"attribute site Old Mill",
       "expected text of 1 to 255 bytes for the text attribute 'site', found several words"},
      {"policy p \"pttp(r)\"",
       "in the formula, column 1: there is no function or registered attribute 'pttp'; did you "
       "mean 'ptp'?"}};
  for (const auto& [statement, message] : cases) {
    for (const std::string& text : {"\n" + statement + "\n" + naming_, naming_ + statement}) {
      const auto check = [&] {
        Configuration configuration = read(text);
        configuration.ioam.identity->identity.reset();
        check_offline(configuration);
      };
      EXPECT_EQ(sim::error_of(check), "f:2: " + message);
    }
  }
}

TEST_F(OpenAttributeStatements, ADefinitionThatTheAuthorityHasNotSignedIsRefused) {
  const std::string text = "shinar-registry 2\nattribute gnss boolean\n00\n";
  folder_.write("registry", text, text.size());
  EXPECT_EQ(sim::error_of([&] { settled(naming_ + "attribute gnss true"); }),
            "f:1: " + registry_ + ": the domain's authority has not signed it as it is");
}

TEST_F(OpenAttributeStatements, OnlyTheDefinitionsInUseTakeRoomInOurStatement) {
  std::string values;
  for (int count = 0; count < 64; ++count) {
    values += fmt::format(" {:032}", count);
  }
  policy::Registry registry;
  std::string offers;
  for (uint32_t count = 1; count <= 128; ++count) {
    registry.attributes.add(
        *policy::Attribute::parse(fmt::format("a{} enumeration{}", count, values)).value);
    registry.add(count, fmt::format("a{}(r) = '{:032}'", count, 0));
    offers += fmt::format("offer {0} registered {0}\n", count);
  }
  trust::replace_file(registry_, registry.file_format(), bytes_of(registry.sign(authority_.key)));
  EXPECT_EQ(sim::error_of([&] { settled(naming_ + "offer 1 registered 1"); }), "");
  EXPECT_EQ(sim::error_of([&] { settled(naming_ + offers); }),
            "f:1: the attributes and offers do not fit a statement of 256 KiB");
}

}  // namespace
}  // namespace shinar::conf
