#include <gtest/gtest.h>

#include "base/error.h"
#include "crypto/aes.h"
#include "tests/support/line_of_hops.h"

namespace shinar::policy {
namespace {

using sim::kSomeMoment;
using sim::numbered;

TEST(PathChoice, ItIsTheCheapestThroughCompliantRouters) {
  const Policy wish("manufacturer(r) = 9");
  for (unsigned seed = 0; seed < 10; ++seed) {
    constexpr size_t kRouters = 16;
    sim::StatementMesh mesh(kRouters, 26, seed);
    std::map<RouterId, uint64_t> best{{numbered(0), 0}};
    for (size_t round = 0; round < kRouters * kRouters; ++round) {
      const Statement& from = mesh.statements[round % kRouters];
      for (const Link& link : from.links) {
        if (best.contains(from.router) &&
            mesh.statements[link.interface - 1].setup.manufacturer == "9") {
          uint64_t& cost = best.try_emplace(link.neighbour, UINT64_MAX).first->second;
          cost = std::min(cost, best[from.router] + link.cost);
        }
      }
    }
    const LinkGraph graph = mesh.graph(wish);
    for (size_t egress = 1; egress < kRouters; ++egress) {
      const auto path = sim::cheapest(graph, egress);
      ASSERT_EQ(path.has_value(), best.contains(numbered(egress))) << seed;
      ASSERT_TRUE(!path || (path->cost == best[numbered(egress)] && graph.confirm(*path))) << seed;
    }
  }
}

TEST(Statements, AnyChangeIsRefusedAndChangesNothing) {
  sim::StatementMesh mesh(3, 3, 1);
  const Bytes genuine = mesh.statements[1].sign(mesh.key);
  const uint64_t revision = mesh.database.revision();
  for (size_t place = 0; place < genuine.size(); place += 3) {
    Bytes changed = genuine;
    changed[place] ^= 1;
    for (const ByteView bytes : {ByteView(changed), ByteView(genuine).first(place)}) {
      EXPECT_TRUE(mesh.database.accept(numbered(1), mesh.key, bytes, kSomeMoment.since_1970));
    }
  }
  EXPECT_EQ(mesh.database.revision(), revision);
  mesh.statements[1].offers = {{5}};
  EXPECT_TRUE(mesh.announce(1));  // the index has no meaning
  mesh.statements[1].meanings[5] = {true, 1};
  mesh.announce(1);
  mesh.statements[1].meanings[5] = {true, 2};
  EXPECT_TRUE(mesh.announce(1));
}

class SteeredLine : public testing::Test, public LineOfHops {};

TEST_F(SteeredLine, TheFieldsAreThoseOfEquationsSixAndSeven) {
  Bytes bytes = encapsulated(7);
  const Routed packet = *Routed::parse(bytes);
  const Secret<16> key = sim::key_between(numbered(1), numbered(0));
  const ByteView field = packet.field(2);
  EXPECT_EQ(Reader(field.subspan(4)).u16() ^ Reader(AesCbcMac(key).of(packet.timestamp())).u16(),
            7);
  Bytes sigma;
  Writer(sigma).bytes(numbered(0).bytes).bytes(numbered(2).bytes).u16(kFirstLink + 2);
  Writer(sigma).u16(bytes.size() - 40).u8(2).u8(3).u32(0);
  const Tag mac = MacKey(MacAlgorithm::aes_cmac, {key.begin(), key.end()})
                      .tag({packet.timestamp(), numbered(0).bytes, sigma, field.subspan(4, 2)});
  EXPECT_EQ(Reader(field.last(4)).u32(), Reader(mac).u32());
}

TEST_F(SteeredLine, NoChangedByteIsDeliveredAndConfirmed) {
  const size_t size = encapsulated(7).size();
  size_t harmless = 0;
  for (size_t place = 0; place < size; ++place) {
    Bytes bytes = encapsulated(7);
    bytes[place] ^= 0x10;
    if (travel(bytes) == Outcome::delivered) {
      ++harmless;
    }
  }
  // Class and flow label; the source but for its router-id; the SRH's flags and tag; and the
  // padding but for its length.
  EXPECT_EQ(harmless, 3 + 8 + 3 + 5);
}

TEST_F(SteeredLine, RepliesSayWhatHappenedOnceAndCannotBeForged) {
  const Bytes good = encapsulated(7);
  EXPECT_EQ(travel(good), Outcome::delivered);
  EXPECT_EQ(travel(good), Outcome::duplicate);
  EXPECT_EQ(travel(encapsulated(8)), Outcome::unsupported_index);
  EXPECT_EQ(travel(encapsulated(0), 1001ms), Outcome::clock);
  for (Bytes reply : replies) {
    reply[reply.size() - 17] ^= 1;
    EXPECT_FALSE(sender.take_reply(*Routed::parse(reply), kSomeMoment.steady, nullptr));
  }
  EXPECT_EQ(receipts(),
            (std::vector<std::pair<Outcome, size_t>>{
                {Outcome::delivered, 2}, {Outcome::unsupported_index, 1}, {Outcome::clock, 0}}));
  EXPECT_TRUE(receipts().empty());
}

TEST_F(SteeredLine, AHopWhoseAttributesHaveChangedRefusesWhatReliesOnTheOldOnes) {
  stations[1].hop.set_edition(edition_of({"11"}));
  EXPECT_EQ(travel(encapsulated(0)), Outcome::forged);
  EXPECT_NE(edition_of({"11"}), edition_of({"9"}));
}

TEST_F(SteeredLine, ZeroLooksLikeAnyOtherIndex) {
  for (const uint16_t index : {0, 7}) {
    std::array<int, 16> ones{};
    for (int count = 0; count < 4000; ++count) {
      Bytes bytes = encapsulated(index);
      const uint16_t seen = Reader(Routed::parse(bytes)->field(1).subspan(4)).u16();
      for (size_t bit = 0; bit < ones.size(); ++bit) {
        ones[bit] += seen >> bit & 1;
      }
    }
    EXPECT_TRUE(std::ranges::min(ones) > 1850 && std::ranges::max(ones) < 2150);
  }
}

}  // namespace
}  // namespace shinar::policy
