#include <gtest/gtest.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <thread>

#include "babeld/control/local/config_listing.h"
#include "babeld/control/local/server.h"
#include "babeld/daemon/reloader.h"
#include "tests/limits/support.h"

namespace shinar {
namespace {

bool in_place(conf::Configuration& configuration, const std::string& line) {
  conf::Words words(line, "socket");
  return conf::apply_in_place(configuration, words);
}

std::string key_line(const std::string& id) {
  return "key id " + id + " type hmac-sha256 value 00112233445566778899aabbccddeeff";
}

TEST(LiveChanges, RulesNeedNoCopy) {
  conf::Configuration configuration;
  for (const char* line :
       {"in metric 1", "in metric 2", "prepend in metric 3", "flush in metric 1", "out deny"}) {
    EXPECT_TRUE(in_place(configuration, line)) << line;
  }
  EXPECT_EQ(conf::print(configuration),
            (std::vector<std::string>{"in metric 3", "in metric 2", "out deny"}));
}

TEST(LiveChanges, OnlyAKeyThatNothingUsesNeedsNoCopy) {
  conf::Configuration configuration;
  conf::apply_text(configuration, key_line("a"), "f");
  EXPECT_TRUE(in_place(configuration, key_line("b")));
  for (const std::string& line :
       {key_line("a"), key_line("none"), key_line("c") + " id b", std::string("flush key a")}) {
    EXPECT_FALSE(in_place(configuration, line)) << line;
  }
  EXPECT_EQ(configuration.keys.size(), 2);
}

TEST(LiveChanges, ACopyOfTheKeysIsItsOwn) {
  conf::Configuration running;
  conf::apply_text(running, key_line("a"), "f");
  conf::inherit_keys(running, {});
  conf::Configuration wanted = running;
  conf::apply_text(wanted, "key id b type hmac-sha256 value hidden", "f");
  EXPECT_FALSE(running.keys.contains("b"));
  EXPECT_THROW(conf::inherit_keys(wanted, running), Error);
}

TEST(LiveChanges, ARefusedStatementChangesNothing) {
  conf::Configuration configuration;
  conf::apply_text(configuration, key_line("a") + "\nin deny", "f");
  const auto before = conf::print(configuration);
  for (const char* line :
       {"install table 300 nonsense", "flush in allow", "key id b type hmac-sha256 value hidden"}) {
    EXPECT_THROW(in_place(configuration, line), Error) << line;
  }
  EXPECT_EQ(conf::print(configuration), before);
  EXPECT_TRUE(configuration.warnings.empty());
}

TEST(LiveChanges, AListingShowsTheConfigurationOfOneMoment) {
  conf::Configuration configuration;
  std::string text;
  for (int metric = 1; metric <= 200; ++metric) {
    text += fmt::format("in metric {}\n", metric);
  }
  conf::apply_text(configuration, text, "f");
  const Answer answer = config_listing(configuration);
  std::string out;
  ASSERT_TRUE(answer(out));
  conf::apply_text(configuration, "flush in metric 200\nout deny", "f");
  while (answer(out)) {
  }
  EXPECT_EQ(out, text);
}

class Reloading : public testing::Test {
 protected:
  std::string write(const std::string& text) const {
    return folder_.write("conf", text, text.size());
  }
  void run_until_idle() {
    for (Time now{}; now != kNever;) {
      now = reloader_.advance(now);
    }
  }

  sim::ScratchFolder folder_;
  std::array<std::string, 3> words_{"babeld", "-c", write("")};
  std::array<char*, 3> arguments_{words_[0].data(), words_[1].data(), words_[2].data()};
  conf::CommandLine command_line_{arguments_};
  conf::Configuration running_;
  Log log_{[](Level /*level*/, std::string_view /*line*/) {}};
  Reloader reloader_{command_line_, running_, log_,
                     [this](conf::Configuration& wanted) { std::swap(wanted, running_); }};
};

TEST_F(Reloading, ARequestDuringAReloadSeesTheNewerFile) {
  write(std::string(1 << 18, '\n') + "debug 1");
  const Reply first = reloader_.request();
  reloader_.advance({});
  ASSERT_FALSE(first.ready());
  write("debug 2");
  const Reply second = reloader_.request();
  run_until_idle();
  EXPECT_EQ(first.late_status(), "ok");
  EXPECT_EQ(second.late_status(), "ok");
  EXPECT_EQ(running_.debug, 2);
}

TEST_F(Reloading, AnErrorLeavesTheRunningConfiguration) {
  const std::string path = write("debug 1\nnonsense");
  const Reply reply = reloader_.request();
  run_until_idle();
  EXPECT_TRUE(reply.late_status().starts_with("no " + path + ":2: expected"));
  EXPECT_EQ(running_.debug, 0);
}

TEST_F(Reloading, FiveHundredWarningsAreShown) {
  std::string text;
  for (int count = 0; count < 503; ++count) {
    text += "diversity true\n";
  }
  write(text);
  const auto warnings = command_line_.load().warnings;
  ASSERT_EQ(warnings.size(), 501);
  EXPECT_EQ(warnings.back(), "configuration: 3 more warnings are not shown");
}

TEST(LocalServer, BusyClientsTakeTurns) {
  const sim::ScratchFolder folder;
  const std::string path = folder.write("socket", "", 0) + "2";
  EventLoop loop([] { return kNever; });
  Log log([](Level /*level*/, std::string_view /*line*/) {});
  Router router(
      RouterId{{1}}, {}, [](std::span<uint8_t> bytes) { std::ranges::fill(bytes, 1); }, log);
  std::string served;
  LocalServer server(loop, router, [&](conf::Words& request, bool /*writable*/) {
    served += request.peek();
    std::this_thread::sleep_for(10ms);  // all that a turn has for clients
    return Reply();
  });
  server.use(server.prepare({{.path = path}}), {{.path = path}});
  sockaddr_un address{.sun_family = AF_UNIX};
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  std::vector<FileDescriptor> clients;
  for (const std::string_view requests : {"a\na\n", "b\nb\n", "c\nc\n"}) {
    const int client = clients.emplace_back(socket(AF_UNIX, SOCK_STREAM, 0)).get();
    ASSERT_EQ(connect(client, reinterpret_cast<const sockaddr*>(&address), sizeof address), 0);
    ASSERT_EQ(write(client, requests.data(), requests.size()), 4);
    loop.run_once(monotonic_now());
  }
  for (int turn = 0; turn < 100 && served.size() < 6; ++turn) {
    const size_t before = served.size();
    loop.run_once(monotonic_now());
    server.advance({}, monotonic_now());
    EXPECT_LE(served.size(), before + 1);
  }
  EXPECT_TRUE(served.size() == 6 && std::is_permutation(served.begin(), served.begin() + 3, "abc"))
      << served;
}

}  // namespace
}  // namespace shinar
