#include <gtest/gtest.h>

#include "babeld/daemon/state_file.h"
#include "conf/command_line.h"
#include "conf/grammar.h"
#include "conf/interface_options.h"
#include "conf/text_file.h"
#include "tests/sim/mesh.h"

namespace shinar::conf {
namespace {

using namespace std::string_literals;
using sim::key;

Configuration parsed(const std::string& text) {
  Configuration configuration;
  apply_text(configuration, view(decode_text(text, "f")), "f");
  validate(configuration);
  return configuration;
}

std::string error_of(const std::string& text) {
  try {
    parsed(text);
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

TEST(Grammar, ErrorsNameFileLineAndWhatWasExpected) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"\n\ninterfcae eth0",
       "f:3: expected a statement, found 'interfcae'; did you mean 'interface'?"},
      {"interface a rxcost 0",
       "f:1: expected an integer from 1 to 65535 after 'rxcost', found '0'"},
      {"default hello-intreval 4",
       "f:1: expected an interface option after 'default', found 'hello-intreval'; did you mean "
       "'hello-interval'?"},
      {"link-detect", "f:1: expected true or false after 'link-detect', found the end of the line"},
      {"debug 1 2", "f:1: expected the end of the line after '1', found '2'"},
      {"default hello-interval 0,5",
       "f:1: expected seconds from 0.001 to 655.35 after 'hello-interval', found '0,5'"},
      {"log-file \"a", "f:1: expected a closing quote"},
      {"in ip ::/0 src-ip 10.0.0.0/8",
       "f:1: expected addresses of one family, found both IPv4 and IPv6"},
      {"\ninterface a key k",
       "f:2: expected the id of a key that a 'key' statement defines, found 'k'"},
      {"key id k type blake2s128 value " + std::string(66, 'a'),
       "f:1: expected a key of at most 32 bytes for blake2s128, found 33"},
      {"interface\u00a0eth0", "f:1: the line has a no-break space; type a plain space"},
      {"fee 5", "f:1: expected a statement, found 'fee'"},
      {"debug 1\nin\0 deny"s, "f:2: has a NUL byte, so it is not a text file"},
      {"log-file " + std::string(5000, 'x'),
       "f:1: the statement has a NUL byte or is longer than 4096 bytes"},
  };
  for (const auto& [text, message] : cases) {
    EXPECT_EQ(error_of(text), message);
  }
}

TEST(Grammar, AnAttributeThatMayNotBeWhatItSeemsIsRefused) {
  for (const char* value : {"'CN'", "\u201cCN\u201d", "\"CN \"", "\"CN\u00a0\""}) {
    EXPECT_NE(error_of(std::string("attribute jurisdiction ") + value), "no error") << value;
  }
  EXPECT_NE(error_of("attribute manufacturer 011").find("with no leading zero"), std::string::npos);
}

TEST(Grammar, NoErrorRepeatsAKey) {
  const std::string secret = "c0ffee00c0ffee00c0ffee00c0ffee00";
  for (const std::string& text :
       {"key id k type hmac-sha256 value " + secret + "x", "key id k type " + secret, secret,
        "key id k type hmac-sha256 file " + secret, "interface a key " + secret,
        "key id k type hmac-sha256 value c0ffee c0ffee"s, "debug " + secret}) {
    EXPECT_NE(error_of(text), "no error");
    EXPECT_EQ(error_of(text).find("c0ffee"), std::string::npos) << error_of(text);
  }
}

TEST(Grammar, ReadsNumbersBooleansAndQuotes) {
  const Configuration configuration = parsed(
      "kernel-priority 0x10\nprotocol-port 010\nlink-detect yes\nrandom-id auto\n"
      "kernel-check-interval 0\nshutdown-delay-ms 0\nlog-file \"a #\\\"b\" # c\n"
      "interface \"e\" hello-interval 010.2509 rtt-min .5 faraway true wired false#c");
  EXPECT_EQ(configuration.router.kernel_priority, 16);
  EXPECT_EQ(configuration.router.port, 8);
  EXPECT_EQ(configuration.link_detect, true);
  EXPECT_FALSE(configuration.random_id);
  EXPECT_EQ(configuration.kernel_check_interval + configuration.shutdown_delay, 0s);
  EXPECT_EQ(configuration.log_file, "a #\"b");
  const InterfaceSettings settings = resolve_interface(configuration, "e", false);
  EXPECT_EQ(settings.hello_interval, 10'250ms);
  EXPECT_EQ(settings.rtt_min, 500us);
  EXPECT_TRUE(settings.link_quality);
  EXPECT_TRUE(configuration.warnings.empty());
}

TEST(Grammar, InterfaceLinesMergeFieldByField) {
  const Configuration configuration = parsed(
      "interface wg0 rxcost 5\ninterface wg* rxcost 6 type tunnel\ninterface wg0 unicast true\n"
      "default hello-interval 1 key a\ndefault rxcost 7\ninterface open key none\n"
      "interface eth0 type wired key a key b\n"
      "key id a type hmac-sha256 value 00\nkey value 01 type blake2s128 id b");
  const auto settings = [&](const char* name) {
    return resolve_interface(configuration, name, false);
  };
  EXPECT_EQ(settings("wg0").rxcost, Metric{5});
  EXPECT_TRUE(settings("wg0").unicast && settings("wg0").timestamps);
  EXPECT_EQ(settings("wg0").update_interval, 4s);
  EXPECT_EQ(settings("wg1").rxcost, Metric{6});
  EXPECT_EQ(settings("wg1").max_rtt_penalty, Metric{96});
  EXPECT_EQ(settings("wg1").keys.size(), 1);
  EXPECT_EQ(settings("eth0").keys.size(), 2);
  EXPECT_TRUE(settings("eth0").split_horizon);
  EXPECT_FALSE(settings("open").split_horizon);
  EXPECT_TRUE(settings("open").keys.empty());
  EXPECT_EQ(resolve_interface({}, "wlan0", true).rxcost, Metric{256});
}

TEST(Grammar, SettingsThatNoLongerActGetAWarning) {
  for (const char* text : {"diversity true", "diversity-factor 128", "interface a channel 6",
                           "first-rule-priority 100", "first-table-number 10"}) {
    EXPECT_NE(parsed(text).warnings.at(0).find("has no effect"), std::string::npos) << text;
  }
  EXPECT_EQ(parsed("export-table 32766").warnings.at(0),
            "f:1: using table 32766, where babeld used table 254");
}

TEST(Grammar, FiltersMatchAsInBabeld) {
  const auto allows = [](const char* rules, const RouteKey& route, int protocol) {
    return parsed(rules)
        .router.filters.decide(FilterChain::redistribute, {.key = route, .protocol = protocol})
        .allows();
  };
  const RouteKey v4 = key("10.1.0.0/16");
  const RouteKey v6 = key("fd00::/16");
  EXPECT_TRUE(allows("redistribute deny", v6, kLocalAddressProtocol));
  EXPECT_FALSE(allows("redistribute local deny", v6, kLocalAddressProtocol));
  EXPECT_FALSE(allows("", v6, 4));
  EXPECT_TRUE(allows("redistribute", v6, 4));
  EXPECT_FALSE(allows("redistribute", v6, kBootProtocol));
  EXPECT_TRUE(allows("redistribute proto 3", v6, kBootProtocol));
  EXPECT_TRUE(allows("redistribute ip 10.9.9.9/8 eq 16", v4, 4));
  for (const char* v6_only :
       {"redistribute le 24", "redistribute eq 16", "redistribute ge 1",
        "redistribute pref-src fd00::1", "redistribute src-prefix fd01::/16"}) {
    EXPECT_TRUE(allows(v6_only, v6, 4)) << v6_only;
    EXPECT_FALSE(allows(v6_only, v4, 4)) << v6_only;
  }
}

const std::string kEverything =
    "protocol-group ff02::1:7\nrouter-id 02:00:00:ff:fe:00:00:01\nwired-hello-interval 0.25\n"
    "multipath true\nimport-table 7\nimport-table 8\nallow-duplicates 0\nuser nobody\n"
    "pid-file \"\"\nlog-file \"/tmp/a b\"\nlog-level error\nlocal-port 1\nlocal-path-readwrite /s\n"
    "key id k type blake2s128 value hidden\ndefault type tunnel rtt-max 1000\n"
    "interface wg* link-quality false rxcost 9 key k key none\n"
    "in ip 10.0.0.0/8 ge 9 le 24 neigh fe80::1 id 01:02:03:04:05:06:07:08 if e metric 5\n"
    "out src-ip fd00::/8 src-eq 48 deny\nredistribute local src-prefix fd00::/8 allow\n"
    "install proto 4 pref-src 10.0.0.1 table 9 allow\n";

std::string printed(const Configuration& configuration) {
  std::string text;
  for (const std::string& line : print(configuration)) {
    text += line + "\n";
  }
  return text;
}

TEST(Grammar, WhatIsPrintedReadsBack) {
  EXPECT_EQ(printed(parsed(kEverything)), kEverything);
}

TEST(Grammar, TheDataPlanesShortCutsAreOnByDefault) {
  for (const char* options : {"", " output-cache true ebpf true threads 1", " ebpf auto"}) {
    const Configuration configuration = parsed("ioam-domain fd77::/48"s + options);
    EXPECT_TRUE(configuration.ioam.output_cache);
    EXPECT_TRUE(configuration.ioam.ebpf);
    EXPECT_EQ(configuration.ioam.threads, 1);
    EXPECT_EQ(printed(configuration), printed(parsed("ioam-domain fd77::/48")));
  }
}

TEST(Grammar, EachOfTheDataPlanesShortCutsReadsBack) {
  std::string plain = printed(parsed("ioam-domain fd77::/48"));
  plain.pop_back();
  for (const char* option : {" output-cache false", " ebpf false", " threads 8"}) {
    EXPECT_EQ(printed(parsed(plain + option)), plain + option + "\n");
  }
}

TEST(Grammar, TheDataPlanesShortCutsTakeOnlyTrueOrFalse) {
  for (const char* option : {"output-cache", "ebpf"}) {
    EXPECT_EQ(error_of(fmt::format("ioam-domain fd77::/48 {} 2", option)),
              fmt::format("f:1: expected true or false after '{}', found '2'", option));
  }
}

TEST(Grammar, AFileReadsTheSameHoweverItWasSaved) {
  const auto replaced = [](char from, const std::string& to) {
    std::string text;
    for (const char character : kEverything) {
      text += character == from ? to : std::string(1, character);
    }
    return text;
  };
  std::string little;
  std::string big;
  for (const char character : replaced('\n', "\r\n")) {
    little += {character, 0};
    big += {0, character};
  }
  for (const std::string& text :
       {replaced('\n', "\r\n"), replaced('\n', "\r"), replaced('\n', "\t# caf\xe9\n\t"),
        "\xef\xbb\xbf" + kEverything, kEverything + "\x1a", "\xff\xfe" + little, "\xfe\xff" + big,
        little, kEverything.substr(0, kEverything.size() - 1)}) {
    EXPECT_EQ(printed(parsed(text)), kEverything);
  }
  EXPECT_EQ(*parsed("key\tid k type hmac-sha256 value ABCD").keys.find("k")->second.key,
            *parsed("key id k type hmac-sha256 value abcd").keys.find("k")->second.key);
}

TEST(Grammar, RulesCanBePrependedAndFlushed) {
  EXPECT_EQ(printed(parsed("in deny\nin eq 1\nprepend in eq 2\nflush in ge 1 le 1 allow")),
            "in eq 2 allow\nin deny\n");
  EXPECT_EQ(error_of("flush out deny"), "f:1: no such rule");
}

TEST(CommandLine, FlagsMayFollowInterfacesAndKeysLeaveTheProcessList) {
  std::vector<std::string> words{"babeld",
                                 "eth0",
                                 "-c",
                                 "/dev/null",
                                 "-swlrD",
                                 "-h",
                                 "1",
                                 "-H2",
                                 "-I",
                                 "",
                                 "-z",
                                 "3,128",
                                 "-g",
                                 "33123",
                                 "-G",
                                 "/s",
                                 "-T",
                                 "3",
                                 "-t4",
                                 "-k",
                                 "5",
                                 "-A",
                                 "6",
                                 "-M",
                                 "0",
                                 "-d",
                                 "1",
                                 "-p",
                                 "7",
                                 "-m",
                                 "ff02::7",
                                 "-S",
                                 "s",
                                 "-L",
                                 "l",
                                 "-C",
                                 "key id k type hmac-sha256 value abcd",
                                 "--",
                                 "-odd"};
  std::vector<char*> arguments;
  std::ranges::transform(words, std::back_inserter(arguments),
                         [](auto& word) { return word.data(); });
  EXPECT_EQ(printed(CommandLine(arguments).load()),
            "protocol-group ff02::7\nprotocol-port 7\nrandom-id true\nlink-detect true\n"
            "assume-wireless true\nwired-split-horizon false\nwired-hello-interval 2\n"
            "wireless-hello-interval 1\nsmoothing-half-life 0\nexport-table 4\nimport-table 3\n"
            "kernel-priority 5\nallow-duplicates 6\ndaemonise true\nstate-file s\npid-file \"\"\n"
            "log-file l\ndebug 1\nlocal-port 33123\nlocal-path-readwrite /s\n"
            "key id k type hmac-sha256 value hidden\ninterface eth0\ninterface -odd\n");
  EXPECT_EQ(words[words.size() - 3], "key id k type hmac-sha256 **********");
}

TEST(Handover, VersionOneReadsWholeAndADamagedOneNotAtAll) {
  const std::string text =
      "shinar-restart 1\nrouter 02:00:00:00:00:01:00:01 65535\ninterface eth0 7\n"
      "neighbour fe80::2 255 400 96\nend\n";
  const Handover handover{
      sim::Mesh::id_of(1), {65535}, {{"eth0", {7}, {{sim::Mesh::address_of(1), 255, 4s, {96}}}}}};
  EXPECT_TRUE(parse_handover(text) == handover);
  EXPECT_TRUE(parse_handover(format_handover(handover)) == handover);
  for (size_t size = 0; size < text.size() - 1; ++size) {
    EXPECT_FALSE(parse_handover(text.substr(0, size)));
  }
}

}  // namespace
}  // namespace shinar::conf
