// The limits of what is held and fetched.
#include "babeld/mesh/arrivals.h"
#include "babeld/mesh/graph.h"
#include "tests/mesh/support.h"

namespace shinar::sim {
namespace {

TEST(Holding, RoutersWithNoCertificateAreForgottenFirst) {
  mesh::Roster roster{Time()};
  for (size_t router = 0; router <= mesh::kMaxLostRouters; ++router) {
    roster.note_reached(Mesh::id_of(router), Time());
    roster.note_failed(Mesh::id_of(router), router == 0, Time(1s * router));
  }
  EXPECT_EQ(roster.expire(Time(1h)), std::vector{Mesh::id_of(1)});
}

TEST(Holding, AMomentWithNoRouteIsNoLoss) {
  mesh::Roster roster{Time()};
  roster.note_reached(Mesh::id_of(0), Time());
  roster.note_failed(Mesh::id_of(0), true, Time(100s));
  roster.note_reached(Mesh::id_of(0), Time(101s));
  EXPECT_TRUE(roster.events(Time(200s)).empty());
}

TEST(Holding, ARouterWithTooManyNeighboursReportsAsManyAsFit) {
  MappedMesh network(2);
  for (size_t count = 0; count < mesh::kMaxLinks + 2; ++count) {
    network.routers.connect({0, 1});
  }
  network.start_all();
  network.run_for(5s);
  const json map = whole_map(network);
  EXPECT_EQ(node_of(map, 1)["report"], "fresh");
  EXPECT_EQ(map["links"].size(), mesh::kMaxLinks);
}

TEST(Holding, OnlyTheNewestEventsAreListed) {
  mesh::Snapshot snapshot{{Time(1h)}};
  for (size_t count = 0; count <= mesh::kMaxEvents; ++count) {
    snapshot.events.push_back({Mesh::id_of(1), true, Time(1s * count)});
  }
  const mesh::Graph graph = make_graph(snapshot);
  ASSERT_EQ(graph.events.size(), mesh::kMaxEvents);
  EXPECT_EQ(graph.events.back().time, Time(1s));
}

TEST(Arriving, AFloodIsCutToItsRate) {
  mesh::ArrivalGate gate;
  const Bytes body(1280);
  int admitted = 0;
  for (Time now{1h}; now <= Time(1h + 1s); now += 10us) {
    admitted += gate.admit(body, now) ? 1 : 0;
  }
  EXPECT_EQ(admitted, 256 + 1000);
}

TEST(Arriving, MessagesThatAreTooLongUseUpNothing) {
  mesh::ArrivalGate gate;
  for (int count = 0; count < 1000; ++count) {
    ASSERT_FALSE(gate.admit(Bytes(1281), Time(1h)));
  }
  EXPECT_TRUE(gate.admit(Bytes(1280), Time(1h)));
}

TEST(Arriving, OnlyTheFirstSoManyWait) {
  mesh::ArrivalQueue queue;
  for (size_t router = 0; router < 1000; ++router) {
    queue.put(Mesh::id_of(router), {});
  }
  for (size_t router = 0; router < 256; ++router) {
    ASSERT_FALSE(queue.empty());
    EXPECT_EQ(queue.take().from, Mesh::id_of(router));
  }
  EXPECT_TRUE(queue.empty());
}

// A fetcher with no network. Every nonce is 1.
class Fetching : public testing::Test {
 protected:
  Fetching() { keyring_.issued = {{0, {}, 1h, Time(), kNever, kNever, any_key}}; }

  static Secret<16> any_key(const RouterId& /*router*/, trust::KeyUse /*use*/) { return {}; }

  void want(size_t router) {
    keyring_.peers.edit(Mesh::id_of(router));
    fetcher_.want(Mesh::id_of(router), key_, now_);
  }

  Time now_{1h};
  int requests_ = 0;
  const Ed25519 key_ = Ed25519::generate();
  const trust::LocatorTable locators_{{*Prefix::parse("fd77::/48")}, Mesh::id_of(9999)};
  trust::Keyring keyring_{locators_};
  const mesh::Channel channel_{
      keyring_, {[this](ByteView /*packet*/) { return ++requests_ > 0; }, [] { return 1; }}};
  mesh::Fetcher fetcher_{channel_};
};

TEST_F(Fetching, OnlySoManyRoutersAreAsked) {
  for (size_t router = 0; router <= mesh::kMaxReportingRouters; ++router) {
    want(router);
  }
  EXPECT_TRUE(fetcher_.status(Mesh::id_of(mesh::kMaxReportingRouters - 1), now_));
  EXPECT_FALSE(fetcher_.status(Mesh::id_of(mesh::kMaxReportingRouters), now_));
}

TEST_F(Fetching, OnlySoManyBytesAreFetched) {
  constexpr size_t kFitting = mesh::kMaxFetchedBytes / (mesh::kMaxParts * mesh::kMaxPartSize);
  for (size_t router = 0; router <= kFitting; ++router) {
    want(router);
  }
  fetcher_.advance(now_);
  fetcher_.advance(now_ += 140ms);
  fetcher_.advance(now_ += 5ms);
  for (size_t router = 0; router <= kFitting; ++router) {
    fetcher_.receive(Mesh::id_of(router),
                     {mesh::Message::Kind::part, 1, 1, 0, now_, 0, mesh::kMaxParts, {0}}, now_);
    EXPECT_EQ(fetcher_.status(Mesh::id_of(router), now_),
              router < kFitting ? mesh::ReportStatus::fetching : mesh::ReportStatus::unanswered);
  }
}

TEST_F(Fetching, RequestsArePaced) {
  for (size_t router = 0; router < 500; ++router) {
    want(router);
  }
  for (const Time end = now_ + 1s; now_ <= end;) {
    now_ = fetcher_.advance(now_);
  }
  EXPECT_EQ(requests_, 32 + 200);
}

TEST_F(Fetching, NoticesCauseFewFetches) {
  want(0);
  for (const Time end = now_ + 10s; now_ <= end; now_ += 10ms) {
    fetcher_.advance(now_);
    fetcher_.receive(Mesh::id_of(0), {mesh::Message::Kind::status, 1}, now_);
    fetcher_.receive(Mesh::id_of(0), {mesh::Message::Kind::status, 0, 7}, now_);
  }
  EXPECT_EQ(requests_, 4 + 10);
}

TEST(Cost, ChangesAreSignedOnlySoOften) {
  MappedMesh network(2);
  connect_in_a_line(network);
  settle(network);
  std::set<uint64_t> serials;
  network.tap = [&](const MappedMesh::Datagram& datagram) {
    if (datagram.from == 1) {
      serials.insert(network.channel_of(0).open(Mesh::id_of(1), datagram.body).value().serial);
    }
    return true;
  };
  network.look(0);
  for (int32_t latitude = 0; latitude < 100; ++latitude) {
    network.configure(1, {.coordinates = mesh::Coordinates{latitude, 0}});
    network.run_for(50ms);
  }
  EXPECT_NEAR(static_cast<double>(serials.size()), 4 + 10, 1);
}

}  // namespace
}  // namespace shinar::sim
