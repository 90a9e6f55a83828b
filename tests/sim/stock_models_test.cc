// The models must keep the habits that make the real routers awkward neighbours.
#include <gtest/gtest.h>

#include "tests/sim/mesh.h"

namespace shinar::sim {
namespace {

Bytes with_babel_header(ByteView body) {
  Bytes bytes;
  Writer(bytes).u8(wire::kMagic).u8(wire::kVersion).u16(body.size()).bytes(body);
  return bytes;
}

// Router 0 is the model. Router 1, Shinar, has a LAN, and the tests speak in its name.
class StockModel : public testing::TestWithParam<Implementation> {
 protected:
  StockModel() {
    pair_.host(0).implementation = GetParam();
    pair_.connect({0, 1}, {}, {.ipv4 = true});
    pair_.originate(1, lan_);
    pair_.start_all();
    pair_.run_for(60s);
    pair_.tap = [this](const Capture& packet) {
      if (packet.sender == 0) {
        packets_.push_back(packet);
      }
      return packet.sender == 0;
    };
  }

  template <class... Messages>
  void say(const Messages&... messages) {
    wire::Encoder encoder(1400, Mesh::address_of(1));
    (encoder.add(messages), ...);
    say_body(encoder.body());
  }

  void say_body(ByteView body) {
    pair_.inject(0, {0, 1, Mesh::address_of(1), RouterSettings().group, with_babel_header(body)});
    pair_.run_for(20ms);
  }

  wire::Update retraction_under(size_t router) const {
    return {lan_, Mesh::id_of(router), {}, kInfinity, 16s, *Address::parse("172.16.0.2")};
  }
  bool uses_lan() { return !pair_.next_routers(0, lan_).empty(); }
  bool is(Implementation which) const { return GetParam() == which; }

  const RouteKey lan_ = key("10.1.0.0/16");
  Mesh pair_{2};
  std::vector<Capture> packets_;
};

TEST_P(StockModel, HoldsARetractedRouteAsUnreachable) {
  say(retraction_under(1));
  EXPECT_TRUE(pair_.host(0).kernel.at(lan_).unreachable);
}

TEST_P(StockModel, AcknowledgesARetractionUnderItsOwnIdThatItIgnores) {
  say(retraction_under(0), wire::AckRequest{0x1234, 10ms});
  EXPECT_TRUE(uses_lan());
  const Bytes ack{wire::kAck, 2, 0x12, 0x34};
  EXPECT_TRUE(std::ranges::any_of(packets_, [&](const Capture& packet) {
    return std::search(packet.bytes.begin(), packet.bytes.end(), ack.begin(), ack.end()) !=
           packet.bytes.end();
  }));
}

TEST_P(StockModel, OnlyFrrIgnoresABareRetraction) {
  say_body(Bytes{wire::kUpdate, 12, wire::kIpv4, 0, 16, 0, 6, 64, 0, 0, 0xff, 0xff, 10, 1});
  EXPECT_EQ(uses_lan(), is(Implementation::frr));
}

TEST_P(StockModel, OnlyBirdDropsANeighbourForAHelloOfIntervalZero) {
  say(wire::Hello{false, pair_.interface(1, 0).hello_seqno.plus(1), 0s});
  pair_.run_for(1s);
  EXPECT_EQ(uses_lan(), !is(Implementation::bird));
}

TEST_P(StockModel, OnlyBirdAnswersAWildcardRequestSoonAfterAnUpdate) {
  const auto announced = [&] {
    return std::ranges::any_of(packets_, [](const Capture& packet) {
      return std::ranges::any_of(read_packet(packet.bytes, packet.source), [](const auto& tlv) {
        const auto* update = std::get_if<UpdateTlv>(&tlv);
        return update != nullptr && update->key == Mesh::prefix_of(0);
      });
    });
  };
  ASSERT_TRUE(pair_.run_until(announced, 30s));
  packets_.clear();
  say(wire::RouteRequest{});
  EXPECT_EQ(pair_.run_until(announced, 4100ms).has_value(), is(Implementation::bird));
}

TEST_P(StockModel, FindsShortestPathsAmongItsOwnKind) {
  Mesh mesh(9);
  mesh.connect_grid(3);
  for (size_t router = 0; router < mesh.size(); ++router) {
    mesh.host(router).implementation = GetParam();
  }
  mesh.start_all();
  mesh.run_for(120s);
  EXPECT_EQ(mesh.first_detour() + mesh.fault(), "");
}

// BIRD starts at seqno 1, and adds one a second however far ahead the requests are. RFC 8966 3.5.1
// makes its routes unfeasible until it has caught up, so all that we can do is to keep asking.
TEST(BirdModel, IsBackAfterASecondForEachSeqnoThatItHadReached) {
  Mesh chain(3);
  chain.host(0).implementation = Implementation::bird;
  chain.connect({0, 1});
  chain.connect({1, 2});
  chain.start_all();
  chain.run_for(20s);
  while (chain.host(0).stock->seqno().value < 80) {
    wire::Encoder encoder(1400, Mesh::address_of(1));
    encoder.add(wire::SeqnoRequest{Mesh::prefix_of(0), Mesh::id_of(0), Seqno{80}, 2});
    const Bytes packet = with_babel_header(encoder.body());
    chain.inject(0, {0, 1, Mesh::address_of(1), Mesh::address_of(0), packet});
    chain.run_for(500ms);
  }
  chain.run_for(20s);
  chain.kill(0);
  chain.restart(0);
  ASSERT_TRUE(chain.run_until([&] { return !chain.reaches(2, 0); }, 30s, 100ms));
  const Duration outage = chain.run_until([&] { return chain.reaches(2, 0); }, 180s, 100ms).value();
  EXPECT_NEAR(to_seconds(outage), 80, 5);
}

INSTANTIATE_TEST_SUITE_P(Each, StockModel,
                         testing::Values(Implementation::babeld, Implementation::bird,
                                         Implementation::frr),
                         [](const auto& each) { return std::string(name_of(each.param)); });

}  // namespace
}  // namespace shinar::sim
