#include <gtest/gtest.h>

#include "conf/grammar.h"
#include "conf/ioam_section.h"

namespace shinar::conf {
namespace {

Configuration with_statements(const std::string& text) {
  Configuration configuration;
  apply_text(configuration, text, "f");
  return configuration;
}

std::string refusal_of(const std::string& text) {
  try {
    with_statements(text);
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

bool lists(const Configuration& configuration, const std::string& start) {
  return std::ranges::any_of(print(configuration),
                             [&](const std::string& line) { return line.starts_with(start); });
}

// Each statement about packets, with what must follow its selectors.
constexpr std::array<std::pair<const char*, const char*>, 4> kPacketStatements{
    {{"steer", " policy p"},
     {"protect", " with ah"},
     {"require-protection", ""},
     {"ioam-trace", " sample 1"}}};

TEST(PacketSelector, EachStatementListsItsSelectors) {
  for (const auto& [name, rest] : kPacketStatements) {
    const Configuration configuration = with_statements(fmt::format(
        "{} uid 1000 mark 256/0xff00 dscp ef src-port 0100-0x100 port 5060-5060 proto 17{}", name,
        rest));
    EXPECT_TRUE(lists(
        configuration,
        fmt::format("{} proto 17 port 5060 src-port 100-256 dscp 46 mark 0x100/0xff00 uid 1000{}",
                    name, rest)))
        << name;
  }
}

TEST(PacketSelector, AProtocolNarrowsLocal) {
  for (const auto& [name, rest] : kPacketStatements) {
    for (const char* selectors : {"local proto 17", "proto 17 local"}) {
      const std::string line = fmt::format("{} {}{}", name, selectors, rest);
      if (std::string_view(name) == "require-protection") {
        EXPECT_TRUE(lists(with_statements(line), "require-protection proto 17")) << line;
      } else {
        EXPECT_TRUE(lists(with_statements(line), fmt::format("{} local proto 17{}", name, rest)))
            << line;
      }
    }
  }
}

TEST(PacketSelector, AFlushRemovesOnlyTheRuleWithThoseSelectors) {
  for (const auto& [name, rest] : kPacketStatements) {
    const Configuration configuration = with_statements(
        fmt::format("{0} port 1{1}\n{0} port 2{1}\nflush {0} port 1{1}", name, rest));
    EXPECT_FALSE(lists(configuration, fmt::format("{} port 1", name))) << name;
    EXPECT_TRUE(lists(configuration, fmt::format("{} port 2", name))) << name;
  }
}

TEST(PacketSelector, ANarrowerRuleEndsTheWiderOne) {
  const auto rules = [](std::string_view ports) {
    return with_statements(
        fmt::format("protect port {0} with ah\nrequire-protection port {0}\n"
                    "steer port {0} policy p",
                    ports));
  };
  EXPECT_EQ(ioam_section::ended(rules("1-9").ioam, rules("1-8").ioam),
            (std::vector<std::string>{"ended protect port 1-9", "ended require-protection port 1-9",
                                      "ended steer port 1-9"}));
}

TEST(PacketSelector, AnErrorNamesItsCause) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"port 5069-5060", "the port range 5069-5060 is reversed; write 5060-5069"},
      {"src-port 2-1", "the port range 2-1 is reversed"},
      {"port 65536", "expected a port from 0 to 65535 or a range such as 5060-5069 after 'port'"},
      {"port 1-", "expected a port"},
      {"port -1", "expected a port"},
      {"port 1-2-3", "expected a port"},
      {"port sip", "expected a port"},
      {"port 1 port 2", "expected 'port' at most once"},
      {"proto 58 port 1", "protocol 58 has no ports"},
      {"src-port 1 proto 1", "protocol 1 has no ports"},
      {"dscp 64", "expected a DSCP from 0 to 63"},
      {"dscp af44", "expected a DSCP from 0 to 63"},
      {"mark 0x100000000", "expected a 32-bit mark"},
      {"mark 1/", "expected a 32-bit mark"},
      {"mark 0/0", "a mark with the mask 0 tests nothing"},
      {"mark 3/1", "the mark 0x3 has bits outside its mask 0x1"},
      {"mark 0x1a290001", "the mark 0x1a290001 is among the daemon's own"},
      {"uid nobody", "expected a user's number"},
      {"uid 4294967295", "expected a user's number"}};
  for (const auto& [name, rest] : kPacketStatements) {
    for (const auto& [selectors, cause] : cases) {
      const std::string error = refusal_of(fmt::format("\n{} {}{}", name, selectors, rest));
      EXPECT_TRUE(error.starts_with("f:2: " + cause)) << name << ": " << error;
    }
  }
}

TEST(PacketSelector, WhatAReceiverCannotTellIsRefused) {
  EXPECT_TRUE(refusal_of("require-protection mark 1 id 01:02:03:04:05:06:07:08")
                  .starts_with("f:1: 'id' cannot go with 'mark'"));
  EXPECT_TRUE(refusal_of("require-protection uid 1 id 01:02:03:04:05:06:07:08")
                  .starts_with("f:1: 'id' cannot go with 'uid'"));
  EXPECT_TRUE(refusal_of("require-protection uid 1 proto 132")
                  .starts_with("f:1: with 'uid', expected proto 6 or 17"));
}

TEST(PacketSelector, NoRouteFilterHasThem) {
  for (const char* chain : {"in", "out", "redistribute", "install"}) {
    for (const char* word : {"port", "src-port", "dscp", "mark", "uid"}) {
      EXPECT_TRUE(refusal_of(fmt::format("{} {} 1", chain, word))
                      .starts_with("f:1: expected a filter selector or action"))
          << chain << " " << word;
    }
  }
}

}  // namespace
}  // namespace shinar::conf
