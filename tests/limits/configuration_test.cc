// The sizes of statements, and of the files that the daemon reads.
#include "babeld/daemon/state_file.h"
#include "conf/grammar.h"
#include "conf/text_file.h"
#include "tests/limits/support.h"
#include "tests/support/policy_world.h"
#include "trust/files.h"

namespace shinar::sim {
namespace {

std::string error_in(const std::string& text) {
  conf::Configuration configuration;
  return error_of([&] { conf::apply_text(configuration, text, "f"); });
}

// In `line`, {0} stands for a number and {1} for a router-id, both new on each line. The first
// error must be on the line after the last that is allowed.
void expect_at_most(size_t lines, const char* line, std::string_view expected) {
  std::string text;
  for (size_t number = 1; number <= lines + 1; ++number) {
    text += fmt::format(fmt::runtime(line), number, numbered(number).text()) + "\n";
  }
  EXPECT_EQ(error_in(text), fmt::format("f:{}: expected {}", lines + 1, expected));
}

// In `line`, {} stands for a word of that many bytes.
void expect_longest(size_t bytes, const char* line, std::string_view message) {
  EXPECT_EQ(error_in(fmt::format(fmt::runtime(line), std::string(bytes, 'x'))), "");
  const std::string said = error_in(fmt::format(fmt::runtime(line), std::string(bytes + 1, 'x')));
  EXPECT_TRUE(said.starts_with(fmt::format("f:1: {}", message))) << said;
}

TEST(Configuration, ForRouting) {
  expect_at_most(4096, "interface if{0}", "at most 4096 interfaces");
  const std::string eight_keys = "interface eth0 key a key b key c key d key e key f key g key h";
  EXPECT_EQ(error_in(eight_keys), "");
  EXPECT_EQ(error_in(eight_keys + " key i"), "f:1: expected at most 8 keys");
  expect_at_most(65'536, "key id k{0} type hmac-sha256 value 00112233445566778899aabbccddeeff",
                 "at most 65536 key statements");
  expect_at_most(65'536, "in ip fd00::/16 deny", "at most 65536 rules in one chain");
  expect_at_most(1024, "import-table {0}", "at most 1024 tables to import");
}

TEST(Configuration, ForTraces) {
  expect_at_most(64, "ioam-trace sample {0}", "at most 64 ioam-trace rules");
  expect_at_most(65'536, "ioam-key router {1} type aes-cmac value 00112233445566778899aabbccddeeff",
                 "keys for at most 65536 routers");
  expect_at_most(65'536, "ioam-node router {1} id {0}", "node ids for at most 65536 routers");
  expect_at_most(65'536, "revoke {1}", "at most 65536 revoked routers");
}

TEST(Configuration, ForSendingThreads) {
  EXPECT_EQ(error_in("ioam-domain fd77::/48 threads 1"), "");
  EXPECT_EQ(error_in("ioam-domain fd77::/48 threads 8"), "");
  for (const int count : {0, 9}) {
    EXPECT_EQ(
        error_in(fmt::format("ioam-domain fd77::/48 threads {}", count)),
        fmt::format("f:1: expected an integer from 1 to 8 after 'threads', found '{}'", count));
  }
}

TEST(Configuration, ForProtection) {
  expect_at_most(64, "protect ip fd00:{0}::/32 with ah", "at most 64 protect rules");
  expect_at_most(64, "require-protection ip fd00:{0}::/32", "at most 64 require-protection rules");
  expect_at_most(65'536,
                 "protection-key between {1} 04:00:00:00:00:00:00:01 type aes-cmac"
                 " value 00112233445566778899aabbccddeeff",
                 "at most 65536 protection keys");
  expect_at_most(1024, "share-ah-key with {1}", "at most 1024 share-ah-key statements");
}

TEST(Configuration, ForPolicies) {
  expect_at_most(64, "steer ip fd00:{0}::/32 policy p", "at most 64 steer rules");
  expect_at_most(64, "verifier {1}", "at most 64 verifiers");
  expect_at_most(4096, "policy p{0} \"manufacturer(r) = {0}\"", "at most 4096 policies");
  expect_at_most(4096, "offer {0} policy p", "at most 4096 offers");
  expect_at_most(1024, "attribute software s{0}", "at most 1024 pieces of software");
}

TEST(Configuration, Lengths) {
  expect_longest(4096 - 9, "log-file {}", "the statement has a NUL byte or is longer than 4096");
  expect_longest(107, "local-path {}", "expected a path of 1 to 107 bytes");
  expect_longest(32, "ioam-snapshot schema 1 text {}", "expected 1 to 32 bytes");
  expect_longest(255, "attribute operator {}", "expected text of 1 to 255 bytes");
}

TEST(Configuration, TheSizeOfOurStatement) {
  // Of the 256 KiB, 32,875 bytes are framing and room for the most links and an endorsement.
  constexpr size_t kRoom = (256 << 10) - 32'875;
  constexpr size_t kPerComponent = 4 * (2 + 255);
  const auto error_at_size = [](size_t bytes) {
    conf::Configuration configuration;
    configuration.ioam.identity = {.identity = identity_for(numbered(0))};
    conf::apply_text(configuration, "attribute operator " + std::string(bytes % kPerComponent, 'x'),
                     "f");
    const std::string value(255, 'x');
    configuration.ioam.policy.setup.software.assign(bytes / kPerComponent,
                                                    {value, value, value, value});
    return error_of([&] { conf::inherit_keys(configuration, {}); });
  };
  EXPECT_EQ(error_at_size(kRoom), "");
  EXPECT_EQ(error_at_size(kRoom + 1),
            "f:1: the attributes and offers do not fit a statement of 256 KiB");
}

TEST(Files, Configuration) {
  const ScratchFolder folder;
  EXPECT_EQ(conf::read_text_file(folder.write("conf", "debug 1", 16 << 20)).size(), 16 << 20);
  const std::string path = folder.write("conf", "debug 1", (16 << 20) + 1);
  EXPECT_EQ(error_of([&] { conf::read_text_file(path); }), path + ": is larger than 16 MiB");
}

TEST(Files, OfAnIdentity) {
  const ScratchFolder folder;
  EXPECT_EQ(trust::read_lines(folder.write("file", "x 1", 1 << 20), "x 1").size(), (1 << 20) - 3);
  const std::string path = folder.write("file", "x 1", (1 << 20) + 1);
  EXPECT_EQ(error_of([&] { trust::read_file(path, "x 1"); }),
            path + ": expected a regular file of at most 1 MiB");
}

TEST(Files, State) {
  const ScratchFolder folder;
  std::string logged;
  Log log([&](Level /*level*/, std::string_view line) { logged = line; });
  const auto resumes = [&](size_t size) {
    std::string text = "shinar-restart 1\nrouter 02:00:00:00:00:00:00:01 7\ninterface ";
    const std::string end = " 1\nend";
    text.resize(size - end.size(), 'x');
    folder.write("state.restart", text + end, size);
    return StateFile(folder.write("state", "7", 2), log).take_handover().has_value();
  };
  EXPECT_TRUE(resumes(2 << 20));
  EXPECT_FALSE(resumes((2 << 20) + 1));
  EXPECT_TRUE(logged.ends_with("cannot be read; neighbours will see a restart")) << logged;
}

}  // namespace
}  // namespace shinar::sim
