// The log, the local socket, the key service and the exchange of statements, with no network.
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <future>

#include "babeld/control/local/followers.h"
#include "babeld/keys/announcer.h"
#include "babeld/keys/attester.h"
#include "babeld/keys/endorsement_file.h"
#include "babeld/keys/key_fetcher.h"
#include "babeld/keys/member_survey.h"
#include "babeld/keys/statement_fetcher.h"
#include "tests/limits/support.h"
#include "tests/sim/scripted_peer.h"
#include "tests/support/policy_world.h"

namespace shinar::sim {
namespace {

struct KeptLog {
  bool takes(const std::string& subject, Time now) {
    last.clear();
    log.set_time(now);
    log.write(Level::error, subject, "cannot {}", 1);
    return !last.empty();
  }

  std::string last;
  Log log{[this](Level /*level*/, std::string_view line) { last = line; }};
};

TEST(Log, LimitsEachSubjectApartAndSaysWhatItLeftOut) {
  KeptLog kept;
  expect_rate(5, 10s, Time(100s), [&](Time now) { return kept.takes("eth0", now); });
  for (int count = 0; count < 95; ++count) {
    kept.takes("eth0", Time(120s));
  }
  EXPECT_TRUE(kept.takes("eth1", Time(120s)));
  EXPECT_EQ(kept.last, "eth1: cannot 1");
  kept.last.clear();
  kept.log.write(Level::debug, "", "hidden");
  EXPECT_EQ(kept.last, "");
  EXPECT_TRUE(kept.takes("eth0", Time(130s)));
  EXPECT_EQ(kept.last, "eth0: cannot 1 (95 more like it were not logged)");
}

TEST(Log, AllLinesTogether) {
  KeptLog kept;
  int subject = 0;
  expect_rate(1000, 50ms, Time(100s),
              [&](Time now) { return kept.takes(std::to_string(++subject), now); });
}

TEST(Log, AFloodOfWarningsHidesNoError) {
  KeptLog kept;
  kept.log.set_time(Time(100s));
  for (int subject = 0; subject < 2000; ++subject) {
    kept.log.write(Level::warning, std::to_string(subject), "no such interface");
  }
  kept.log.write(Level::error, "eth0", "not used");
  EXPECT_EQ(kept.last, "eth0: not used");
}

TEST(Log, Subjects) {
  KeptLog kept;
  for (int count = 0; count < 5; ++count) {
    kept.takes("1", Time(100s));
  }
  for (int subject = 2; subject <= 512; ++subject) {
    ASSERT_FALSE(kept.takes("1", Time(100s)));
    kept.takes(std::to_string(subject), Time(100s));
  }
  EXPECT_TRUE(kept.takes("1", Time(100s)));
}

TEST(Epochs, HonouredAtOnce) {
  trust::Issuer issuer(SecretBytes(32, 1));
  // Each setting of the clock brings two.
  for (int setting = 1; setting <= 4; ++setting) {
    issuer.advance(100s, {Time(1s), 1000s * setting});
  }
  std::vector<trust::EpochKey> before = issuer.epochs();
  EXPECT_EQ(before.size(), 8);
  issuer.advance(100s, {Time(1s), 5000s});
  ASSERT_EQ(issuer.epochs().size(), 8);
  EXPECT_EQ(issuer.epochs().front().id, before.front().id);
  EXPECT_EQ(issuer.epochs().back().epoch.begin, 5100);
  EXPECT_TRUE(trust::decode_keys(trust::encode({1, before}, {}), {}));
  before.push_back(issuer.epochs().back());
  EXPECT_FALSE(trust::decode_keys(trust::encode({1, before}, {}), {}));
}

class OnALoop : public testing::Test {
 protected:
  static std::array<FileDescriptor, 2> socket_pair() {
    std::array<int, 2> ends{};
    EXPECT_EQ(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()), 0);
    return {FileDescriptor(ends[0]), FileDescriptor(ends[1])};
  }
  // All that the tests wait for is ready at once, so turns stand in for time.
  void run_loop() {
    for (int turn = 0; turn < 200; ++turn) {
      loop_.run_once(monotonic_now());
    }
  }

  EventLoop loop_{[] { return kNever; }};
};

using LocalSocket = OnALoop;

TEST_F(LocalSocket, OutputForAClientThatDoesNotRead) {
  static constexpr int kSlice = 1000;
  Stage stage(0);
  int made = 0;
  const RequestHandler endless = [&](conf::Words& /*request*/, bool /*writable*/) {
    const Answer slice = [&](std::string& out) {
      out.append(kSlice, 'x');
      made += kSlice;
      return true;
    };
    return Reply{.lines = slice, .ready = [] { return true; }};
  };
  const std::function<bool()> may_monitor;
  auto [near, far] = socket_pair();
  Client client(loop_, std::move(near), false, stage.mesh.router(0).node(), endless, may_monitor);
  Bytes buffer(1 << 20);
  client.serve(kNever);
  ASSERT_GT(read(far.get(), buffer.data(), buffer.size()), 0);  // the banner
  ASSERT_EQ(write(far.get(), "x\n", 2), 2);
  for (int round = 0; round < 2; ++round) {
    // These serve it even while its socket is full.
    for (int count = 0; count < 1000; ++count) {
      client.serve(kNever);
    }
    int in_the_socket = 0;
    ASSERT_EQ(ioctl(far.get(), FIONREAD, &in_the_socket), 0);
    EXPECT_GE(made - in_the_socket, 32 << 10);
    EXPECT_LT(made - in_the_socket, (32 << 10) + kSlice);
    made -= static_cast<int>(read(far.get(), buffer.data(), buffer.size()));
  }
}

TEST_F(LocalSocket, LinesForAFollowerThatFallsBehind) {
  Followers followers;
  const Feed feed = followers.add().feed;
  const auto after = [&](int kibibytes) {
    for (int count = 0; count < kibibytes; ++count) {
      followers.publish(std::string(1024, 'x'));
    }
    std::string out;
    feed(out);
    return out;
  };
  EXPECT_EQ(after(1025).substr(1 << 20), "{\"dropped\":1}\n");
  EXPECT_EQ(after(1024).size(), 1 << 20);
}

// Router 0, in a domain of multicast addresses. No TCP socket can be bound to those, so each fetch
// fails as it starts and nothing is sent.
class KeyExchange : public OnALoop {
 protected:
  using Side = TlsSession::Side;

  // A client and a server, and the sizes of the messages that they have heard.
  void converse() {
    const auto hear = [this](TlsSession& /*from*/, trust::MessageType /*type*/, ByteView body) {
      heard_.push_back(body.size());
    };
    auto [near, far] = socket_pair();
    heard_.clear();
    client_.emplace(loop_, std::move(near), parts_.tls, Side::client, locators_.self, hear);
    server_.emplace(loop_, std::move(far), parts_.tls, Side::server, locators_.self, hear);
  }
  void say(TlsSession& from, size_t bytes) {
    from.send(trust::MessageType::statement, Bytes(bytes));
    run_loop();
  }
  void add_routers(KeyFetcher& fetcher, size_t count) {
    for (size_t router = 1; router <= count; ++router) {
      locators_.set_reachable(numbered(router), true);
      fetcher.reconsider(numbered(router));
    }
  }

  const Time now_ = kSomeMoment.steady;
  KeptLog kept_;
  trust::LocatorTable locators_{{*Prefix::parse("ff0e:77::/48")}, Mesh::id_of(0)};
  trust::Keyring keyring_{locators_};
  std::shared_ptr<const trust::Identity> identity_ = identity_for(locators_.self);
  KeyParts parts_{loop_,
                  kept_.log,
                  keyring_,
                  {.identity = identity_},
                  trust::TlsContext(*identity_),
                  trust::Issuer(identity_->master),
                  locators_.names};
  Worker worker_{loop_, kept_.log};
  std::vector<size_t> heard_;
  std::optional<TlsSession> client_;
  std::optional<TlsSession> server_;
};

TEST_F(KeyExchange, SizesOfMessages) {
  for (const size_t excess : {0, 1}) {
    converse();
    say(*client_, 1024 + excess);
    EXPECT_EQ(heard_, std::vector<size_t>(1 - excess, 1024));
    EXPECT_EQ(server_->over({}), excess > 0);
    converse();
    say(*client_, 0);
    say(*server_, (256 << 10) + excess);
    EXPECT_EQ(heard_.back(), excess == 0 ? 256 << 10 : 0);
    EXPECT_EQ(client_->over({}), excess > 0);
  }
}

TEST_F(KeyExchange, MessagesOnOneConnection) {
  converse();
  for (int count = 0; count < 5; ++count) {
    ASSERT_FALSE(server_->over({}));
    say(*client_, 8);
  }
  EXPECT_EQ(heard_.size(), 4);
  EXPECT_TRUE(server_->over({}));
}

TEST_F(KeyExchange, LifeOfAConnection) {
  for (const Duration life : {5s, 120s}) {
    const Time before = monotonic_now();
    converse();
    const Time after = monotonic_now();
    if (life > 5s) {
      say(*client_, 8);
    }
    EXPECT_FALSE(server_->over(before + life - 1us));
    EXPECT_TRUE(server_->over(after + life));
  }
}

TEST_F(KeyExchange, FetchesInAll) {
  KeyFetcher fetcher(parts_, worker_);
  add_routers(fetcher, 100);
  const auto started_by = [&](Time now) {
    fetcher.advance(now);
    int started = 0;
    for (const auto& [router, source] : fetcher.sources()) {
      started += source.retries.count;
    }
    return started;
  };
  EXPECT_EQ(started_by(now_), 16);
  EXPECT_EQ(started_by(now_ + 20ms - 1us), 16);
  EXPECT_EQ(started_by(now_ + 20ms), 17);
  EXPECT_EQ(started_by(now_ + 100ms), 16 + 50 / 10);
}

TEST_F(KeyExchange, RoutersThatDoctorCalls) {
  KeyFetcher fetcher(parts_, worker_);
  add_routers(fetcher, 257);
  MemberSurvey survey(parts_, fetcher);
  const auto called_by = [&](Time now) {
    survey.advance(now);
    return std::ranges::count_if(survey.results(),
                                 [](const auto& each) { return !each.second.failure.empty(); });
  };
  survey.start(true, now_);
  EXPECT_EQ(survey.results().size(), 256);
  EXPECT_EQ(called_by(now_), 16);
  survey.start(true, now_);
  EXPECT_EQ(called_by(now_ + 20ms - 1us), 16);
  EXPECT_EQ(called_by(now_ + 20ms), 17);
}

TEST_F(KeyExchange, DoctorsRoundsOfCalls) {
  KeyFetcher fetcher(parts_, worker_);
  MemberSurvey survey(parts_, fetcher);
  survey.start(true, now_);
  add_routers(fetcher, 1);
  survey.start(true, now_);
  EXPECT_EQ(survey.advance(now_), now_ + 1s);
}

TEST(Retries, OfAPortThatDoesNotConnectStayFrequent) {
  Retries retries;
  for (int count = 0; count < 20; ++count) {
    retries.note(std::string(kCannotConnect) + " 6696");
  }
  EXPECT_EQ(retries.pause(5min, 1), 1s);
  EXPECT_EQ(retries.pause(5min, 20), 10s);
  EXPECT_EQ(retries.pause(5min, 8000), 5min);
  retries.note("it closed the connection");
  EXPECT_EQ(retries.pause(5min, 1), 5min);
}

TEST_F(KeyExchange, FetchesOnDemand) {
  KeyFetcher fetcher(parts_, worker_);
  add_routers(fetcher, 1);
  const int& failures = fetcher.sources().at(numbered(1)).retries.count;
  // Until its own retries are minutes apart.
  Time last = now_;
  for (int count = 0; count < 12; ++count) {
    fetcher.advance(last += 10min);
  }
  expect_rate(3, 1s, last + 10s, [&](Time now) {
    const int before = failures;
    fetcher.want(numbered(1), trust::Keyring::Need::keys);
    fetcher.advance(now);
    return failures > before;
  });
}

TEST_F(KeyExchange, WaitingMcElieceJobs) {
  std::promise<void> started;
  std::promise<void> released;
  int done = 0;
  const Worker::Job job = [&] { return [&] { ++done; }; };
  worker_.add([&] {
    started.set_value();
    released.get_future().wait();
    return [] {};
  });
  started.get_future().wait();
  int waiting = 0;
  while (waiting <= 64 && worker_.add(job)) {
    ++waiting;
  }
  EXPECT_EQ(waiting, 64);
  released.set_value();
  while (done < waiting) {
    loop_.run_once();
  }
}

TEST_F(KeyExchange, AWorkerEndsWithoutWaitingForItsJob) {
  std::promise<void> started;
  std::promise<void> released;
  bool outlived_the_worker = false;
  {
    Worker worker(loop_, kept_.log);
    worker.add([&] {
      started.set_value();
      outlived_the_worker = released.get_future().wait_for(10s) == std::future_status::ready;
      return [] {};
    });
    started.get_future().wait();
  }
  released.set_value();
  Worker::await_abandoned_jobs();
  EXPECT_TRUE(outlived_the_worker);
}

TEST_F(KeyExchange, AJobThatFailsIsLoggedAndTheNextOneRuns) {
  bool done = false;
  worker_.add([]() -> Worker::Sequel { throw Error("no memory"); });
  worker_.add([&] { return [&] { done = true; }; });
  while (!done) {
    loop_.run_once();
  }
  EXPECT_EQ(kept_.last, "worker: a job failed: no memory");
}

class StatementExchange : public KeyExchange {
 protected:
  Stage stage_{2};
  conf::PolicySettings settings_;
  Announcer announcer_{stage_.mesh.router(0), parts_, settings_};
  StatementFetcher fetcher_{parts_, [](auto&&...) {}};
};

TEST_F(StatementExchange, NewStatementsOfOurs) {
  expect_rate(8, 500ms, now_, [&](Time now) {
    announcer_.configure();
    announcer_.survey({}, now);
    return announcer_.advance({now, kSomeMoment.since_1970}) == now;
  });
}

TEST_F(StatementExchange, AWithdrawalWithinAMillisecondHasADigestOfItsOwn) {
  std::set<policy::Digest> digests;
  for (const policy::Finding finding :
       {policy::Finding::pending, policy::Finding::endorsed, policy::Finding::wrong_state}) {
    announcer_.set_standings({{numbered(1), {finding}}});
    ASSERT_EQ(announcer_.advance(kSomeMoment), now_);
    digests.insert(policy::statement_digest(parts_.statement));
  }
  EXPECT_EQ(digests.size(), 3);
}

TEST_F(StatementExchange, LinksInOurStatement) {
  const trust::LocatorTable locators({*Prefix::parse("fd77::/48")}, locators_.self);
  trust::Keyring keyring(locators);
  KeyParts parts{loop_,      kept_.log,     keyring,     parts_.settings,
                 parts_.tls, parts_.issuer, parts_.names};
  Announcer announcer(stage_.mesh.router(0), parts, settings_);
  std::set<Slot> locator_slots;
  for (size_t peer = 1; peer <= 1025; ++peer) {
    const RouteKey locator{Prefix(locators.domain.locator(Mesh::id_of(peer)), 112)};
    Capture packet{peer % 2, peer, Mesh::address_of(peer), Mesh::address_of(0), {}};
    wire::Encoder encoder(1400, packet.source);
    encoder.add(wire::Hello{false, {0}, 600s});
    encoder.add(wire::Hello{false, {1}, 600s});
    encoder.add(wire::Ihu{std::nullopt, {96}, 600s});
    encoder.add(Stage::update(peer, locator, {1}, 0, peer));
    Writer(packet.bytes).u8(wire::kMagic).u8(wire::kVersion).u16(encoder.body().size());
    Writer(packet.bytes).bytes(encoder.body());
    stage_.mesh.inject(0, packet);
    locator_slots.insert(stage_.mesh.router(0).node().table.find(locator));
  }
  announcer.survey(locator_slots, now_);
  for (const policy::OwnLink& link : announcer.links()) {
    announcer.note_proven(link);
  }
  announcer.survey(locator_slots, now_);
  EXPECT_EQ(announcer.statement().links.size(), 1024);
  EXPECT_EQ(announcer.statement().links.back().neighbour, Mesh::id_of(1023));
}

TEST_F(StatementExchange, SizeOfAnEndorsement) {
  const ScratchFolder folder;
  const std::string first_line = "shinar-endorsement 1\n";
  const Duration today = present_moment().since_1970;
  const std::string text =
      first_line + policy::Endorsement{locators_.self, {today, today + 24h}}.sign(*identity_);
  for (const size_t size : {8192, 8193}) {
    // Blank lines would not count.
    const std::string filler(first_line.size() + size - text.size() - 1, 'x');
    settings_.endorsement_file =
        folder.write("endorsement", text + filler, first_line.size() + size);
    announcer_.configure();
    announcer_.survey({}, now_);
    EXPECT_EQ(announcer_.statement().endorsement.size(), size == 8192 ? size : 0);
  }
  EXPECT_TRUE(kept_.last.starts_with("policy: no endorsement")) << kept_.last;
}

TEST_F(StatementExchange, AStaleEndorsementChangesNothing) {
  const ScratchFolder folder;
  EndorsementFile file(parts_);
  const auto read_one_until = [&](Duration until) {
    const std::string text = policy::Endorsement{locators_.self, {0s, until}}.sign(*identity_);
    const std::string whole = "shinar-endorsement 1\n" + text;
    file.read(folder.write("endorsement", whole, whole.size()), 100s);
    return text;
  };
  const std::string fresh = read_one_until(101s);
  read_one_until(100s);
  EXPECT_EQ(file.text(), fresh);
  EXPECT_TRUE(kept_.last.ends_with("endorsement: it has expired")) << kept_.last;
}

TEST_F(StatementExchange, QuotesForOneVerifier) {
  const ScratchFolder folder;
  settings_.attestation = {{locators_.self}, "swtpm:path=" + folder.write("no socket", "", 0)};
  Attester attester(parts_, settings_.attestation);
  attester.configure();
  attester.set_claims(std::make_shared<policy::Statement>());
  auto [near, far] = socket_pair();
  const auto session = std::make_shared<TlsSession>(loop_, std::move(near), parts_.tls,
                                                    Side::server, locators_.self, nullptr);
  const auto challenge = [&] {
    parts_.attester(session, trust::MessageType::challenge, policy::Challenge{{}, 1}.encode());
  };
  const auto error = [&] { return attester.statuses().at(0).error; };
  const Time start = monotonic_now();
  int quotes = 0;
  for (challenge(); error() != "the challenges come too often"; challenge()) {
    ASSERT_LE(++quotes, 8 + (monotonic_now() - start) / 500ms);
    challenge();
    ASSERT_EQ(error(), "the TPM has not yet answered the last challenge");
    while (!error().starts_with("cannot reach the TPM")) {
      loop_.run_once();
    }
  }
  EXPECT_GE(quotes, 8);
}

TEST_F(StatementExchange, Digests) {
  const auto follow = [&](Slot slot) {
    const RouterId origin = numbered(slot);
    fetcher_.follow(slot, &origin, locators_.locator);
    return fetcher_.sources().contains(origin);
  };
  for (Slot slot = 0; slot < 65'536; ++slot) {
    ASSERT_TRUE(follow(slot));
  }
  EXPECT_FALSE(follow(65'536));
  fetcher_.follow(0, nullptr, {});
  EXPECT_TRUE(follow(65'536));
}

TEST_F(StatementExchange, FetchesFromOneRouter) {
  const RouterId router = numbered(1);
  locators_.set_reachable(router, true);
  keyring_.peers.edit(router);
  // It retracts each digest before it announces the next, which must not renew its allowance.
  expect_rate(8, 500ms, now_, [&](Time now) {
    fetcher_.follow(0, nullptr, {});
    fetcher_.follow(0, &router, locators_.locator);
    fetcher_.advance(true, now);
    return fetcher_.sources().at(router).retries.count > 0;
  });
}

}  // namespace
}  // namespace shinar::sim
