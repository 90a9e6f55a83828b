// What a member that lies, and somebody on the way who replays, can do to the map.
#include "babeld/mesh/timing.h"
#include "tests/mesh/support.h"

namespace shinar::sim {
namespace {

using mesh::Message;

// A line of five, in which router 4 answers router 0 with whatever a test likes.
class Lies : public testing::Test {
 protected:
  static constexpr size_t kLiar = 4;

  Lies() {
    connect_in_a_line(network_);
    settle(network_);
  }

  json map_with(const mesh::Report& report, size_t signer = kLiar) {
    const Bytes bytes = sign(report, *network_.member(signer).keyring.identity);
    network_.tap = [&](const MappedMesh::Datagram& datagram) {
      if (datagram.to == kLiar) {
        answer(network_.channel_of(kLiar).open(Mesh::id_of(0), datagram.body).value(), bytes);
      }
      return datagram.to != kLiar;
    };
    json map = whole_map(network_);
    network_.tap = nullptr;
    return map;
  }

  void answer(const Message& request, ByteView report) {
    Message part{Message::Kind::part, request.nonce, 1};
    part.count = static_cast<uint8_t>((report.size() - 1) / mesh::kMaxPartSize + 1);
    for (Reader rest(report); !rest.empty(); ++part.index) {
      const ByteView some = rest.take(std::min(rest.rest().size(), mesh::kMaxPartSize));
      part.bytes.assign(some.begin(), some.end());
      network_.channel_of(kLiar).send(Mesh::id_of(0), part, network_.routers.now());
    }
  }

  static void expect_the_others_untouched(const json& map) {
    for (size_t router = 0; router < kLiar; ++router) {
      EXPECT_EQ(node_of(map, router)["state"], "up");
      EXPECT_EQ(node_of(map, router)["label"], fmt::format("r{}", router + 1));
    }
    size_t others = 0;
    for (const json& link : map["links"]) {
      if (link["from"] != id_text(kLiar) && link["to"] != id_text(kLiar)) {
        EXPECT_EQ(link["state"], "up");
        EXPECT_EQ(link["confirmed"], true);
        ++others;
      }
    }
    EXPECT_EQ(others, 3U);
  }

  MappedMesh network_{5};
};

TEST_F(Lies, LinksThatAreMadeUpBeginAtTheLiar) {
  // It takes router 1's address towards router 2, and says that all its links are lost.
  mesh::Report report{Mesh::id_of(kLiar), 1, {}, {link_to(1, 2), link_to(kLiar, 3)}};
  for (mesh::Link& link : report.links) {
    link.status = mesh::LinkStatus::silent;
  }
  const json map = map_with(report);
  expect_the_others_untouched(map);
  EXPECT_EQ(link_of(map, kLiar, 2)["confirmed"], false);
  EXPECT_EQ(link_of(map, kLiar, 3)["state"], "lost");
}

TEST_F(Lies, AReportInAnothersNameIsRefused) {
  const json map = map_with({Mesh::id_of(2), 1, {}, {link_to(2, 0)}});
  expect_the_others_untouched(map);
  EXPECT_EQ(node_of(map, kLiar)["report"], "unanswered");
}

TEST_F(Lies, AReportUnderAnothersKeyIsRefused) {
  const json map = map_with({Mesh::id_of(kLiar), 1, {}, {link_to(kLiar, 0)}}, 2);
  EXPECT_EQ(node_of(map, kLiar)["report"], "unanswered");
}

TEST_F(Lies, TheLargestReportDisplacesNothing) {
  mesh::Report report = largest_report(kLiar);
  for (mesh::LinkEvent& event : report.events) {
    event.time = Time(1000h);
  }
  const json map = map_with(report);
  expect_the_others_untouched(map);
  EXPECT_EQ(map["nodes"].size(), 5 + mesh::kMaxLinks);
  ASSERT_EQ(map["events"].size(), mesh::kMaxLinkEvents);
  EXPECT_LE(map["events"][0]["time"], map["time"]);
}

TEST_F(Lies, ALostMemberCannotBeMadeToLookAlive) {
  network_.routers.set_carrier(0, false);
  network_.run_for(5s);
  network_.tap = [&](const MappedMesh::Datagram& datagram) {
    if (datagram.to == kLiar) {
      const mesh::Channel channel = network_.channel_of(kLiar);
      Message part{Message::Kind::part, channel.open(Mesh::id_of(1), datagram.body)->nonce, 1};
      part.count = 1;
      part.bytes = mesh::sign({Mesh::id_of(kLiar), 1, {}, {link_to(kLiar, 0)}},
                              *network_.member(kLiar).keyring.identity);
      channel.send(Mesh::id_of(1), part, network_.routers.now());
    }
    return datagram.to != kLiar;
  };
  const json map = whole_map(network_, 1);
  ASSERT_EQ(link_of(map, kLiar, 0)["state"], "up");
  EXPECT_EQ(node_of(map, 0)["state"], "lost");
}

TEST(Replays, OldMessagesCannotBringALinkBack) {
  MappedMesh network(5);
  connect_in_a_line(network, true);
  settle(network);
  std::vector<MappedMesh::Datagram> recorded;
  network.tap = [&](const MappedMesh::Datagram& datagram) {
    recorded.push_back(datagram);
    return true;
  };
  whole_map(network);
  network.tap = nullptr;
  network.routers.set_carrier(2, false);
  for (int round = 0; round < 100; ++round) {
    for (const MappedMesh::Datagram& datagram : recorded) {
      network.deliver(datagram);
    }
    network.run_for(200ms);
    if (const json map = network.look(0); round >= 15) {
      ASSERT_EQ(link_of(map, 2, 3)["state"], "lost") << round;
    }
  }
}

TEST(Replays, OldAnswersDoNotKeepAReportFresh) {
  MappedMesh network(2);
  connect_in_a_line(network);
  settle(network);
  std::vector<MappedMesh::Datagram> answers;
  network.tap = [&](const MappedMesh::Datagram& datagram) {
    if (datagram.to == 0) {
      answers.push_back(datagram);
    }
    return true;
  };
  whole_map(network);
  network.run_for(mesh::kRenewalInterval + 1s);
  network.tap = [](const MappedMesh::Datagram& /*datagram*/) { return false; };
  const auto stale = [&](const json& map) {
    for (const MappedMesh::Datagram& datagram : answers) {
      network.deliver(datagram);
    }
    return node_of(map, 1)["report"] == "stale";
  };
  EXPECT_TRUE(network.look_until(0, stale, mesh::kWatchTime));
}

TEST(Replays, AFloodOfRequestsGetsFewAnswers) {
  MappedMesh network(2);
  connect_in_a_line(network);
  settle(network);
  std::optional<MappedMesh::Datagram> request;
  network.tap = [&](const MappedMesh::Datagram& datagram) {
    request = request.value_or(datagram);
    return true;
  };
  whole_map(network);
  network.run_for(1s);
  network.messages = 0;
  for (int count = 0; count < 1000; ++count) {
    network.deliver(request.value());
  }
  EXPECT_EQ(network.messages, uint64_t{mesh::kMaxAnswersPerWatcher.burst});
}

}  // namespace
}  // namespace shinar::sim
