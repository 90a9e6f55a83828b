#include "babelctl/web/route_query.h"

#include <fmt/format.h>
#include <gtest/gtest.h>

#include <random>

namespace shinar::ctl::web {
namespace {

TEST(RouteQuery, AnAddressIsFoundHoweverItIsPasted) {
  std::mt19937 random(1);
  for (int round = 0; round < 1000; ++round) {
    std::array<uint8_t, 16> bytes{};
    for (uint8_t& each : bytes) {
      each = random() % 3 == 0 ? 0 : static_cast<uint8_t>(random());
    }
    const bool v4 = round % 2 == 0;
    const Address address(v4 ? Family::ipv4 : Family::ipv6, ByteView(bytes).first(v4 ? 4 : 16));
    const std::string host = v4 ? address.text() : fmt::format("[{}]", address.text());
    for (const std::string& typed :
         {address.text(), host, fmt::format(" {}:{}\t", host, random() % 65536),
          fmt::format("HTTPS://{}:443/a/b?c=d:1", host)}) {
      EXPECT_EQ(RouteQuery(typed).prefix, Prefix::host(address)) << typed;
    }
  }
}

TEST(RouteQuery, PartOfAnAddressOrOfARouterIdHasNoPort) {
  for (const char* typed : {"fd00:1", "00:02", "2001:db8:30"}) {
    EXPECT_EQ(RouteQuery(typed).text, typed);
  }
}

TEST(RouteQuery, ANameMayBeginWithADigit) {
  EXPECT_EQ(RouteQuery("3rd-Floor.mesh.example:22").first_label, "3rd-floor");
  EXPECT_EQ(RouteQuery("10.30.").first_label, "10.30.");
}

TEST(RouteQuery, AnyOtherTextIsOnlyShortened) {
  constexpr std::array<std::string_view, 12> kPieces{"[", "]", ":",  "://", "/",    ".",
                                                     "%", "Z", "80", " ",   "\xff", "?"};
  std::mt19937 random(1);
  for (int round = 0; round < 20000; ++round) {
    std::string typed;
    for (size_t count = random() % 8; count > 0; --count) {
      typed += kPieces[random() % kPieces.size()];
    }
    const RouteQuery query(typed);
    ASSERT_NE(lower_case(typed).find(query.text), std::string::npos) << typed;
    ASSERT_TRUE(query.text.starts_with(query.first_label)) << typed;
  }
}

}  // namespace
}  // namespace shinar::ctl::web
