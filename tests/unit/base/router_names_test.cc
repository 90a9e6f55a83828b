#include "base/router_names.h"

#include <gtest/gtest.h>

#include <random>

namespace shinar {
namespace {

constexpr RouterId kRoof{{2, 0, 0, 0, 0, 0, 0, 1}};
constexpr RouterId kMill{{2, 0, 0, 0, 0, 0, 0, 2}};

TEST(Names, AreShortPlainText) {
  for (const std::string& name :
       {std::string("a"), {"KN6PLV-hAP-ac2"}, {"3rd"}, std::string(63, 'x')}) {
    EXPECT_TRUE(is_router_name(name)) << name;
  }
  for (const std::string& name : {std::string(),
                                  std::string(64, 'x'),
                                  std::string("a\0b", 3),
                                  {"a b"},
                                  {"a.b"},
                                  {"-a"},
                                  {"a-"},
                                  {"<b>"},
                                  {"a\n"},
                                  {"dächer"},
                                  {"10"},
                                  {"aa-bb-cc-dd-ee-ff"},
                                  {"Default"}}) {
    EXPECT_FALSE(is_router_name(name)) << name;
  }
}

TEST(Names, AreFoundInAnyCase) {
  RouterNames names;
  names.put(kRoof, "Roof");
  EXPECT_EQ(names.find("rOOF"), kRoof);
  EXPECT_EQ(names.label(kRoof), "Roof");
  EXPECT_EQ(names.find(kMill.text()), kMill);
  EXPECT_EQ(names.label(kMill), kMill.text());
  EXPECT_EQ(names.find("mill"), std::nullopt);
}

TEST(Names, ARetiredRouterYieldsToItsNamesake) {
  RouterNames names;
  names.put(kMill, "roof");
  names.put(kRoof, "roof");
  names.put(kMill, "roof");
  EXPECT_EQ(names.find_all("roof"), (std::vector{kRoof, kMill}));
  names.retire(kRoof);
  EXPECT_EQ(names.find("roof"), kMill);
  EXPECT_EQ(names.label(kRoof), "roof");
}

TEST(Names, ARenamedRouterLeavesItsOldName) {
  RouterNames names;
  names.put(kRoof, "roof");
  const RouterNames before = names;
  names.put(kRoof, "tower");
  EXPECT_EQ(names.find("roof"), std::nullopt);
  EXPECT_EQ(before.find("roof"), kRoof);
}

TEST(Names, TakeThePlaceOfWholeRouterIdsOnly) {
  RouterNames names;
  names.put(kRoof, "roof");
  names.put_neighbour("eth0", *Address::parse("fe80::1"), kRoof);
  const std::string id = kRoof.text();
  EXPECT_EQ(names.in_text(id + ": from " + id + ", not " + kMill.text() + " or ff:" + id),
            "roof: from roof, not " + kMill.text() + " or ff:" + id);
  EXPECT_EQ(names.in_log_line("eth0: fe80::1 or fe80::11"), "eth0: roof (fe80::1) or fe80::11");
  EXPECT_EQ(names.in_log_line("eth1: fe80::1"), "eth1: fe80::1");
}

TEST(Names, AReplacedRouterIsToldFromItsSuccessor) {
  RouterNames names;
  names.put(kRoof, "mill");
  names.put(kMill, "mill");
  EXPECT_EQ(names.in_text(kRoof.text() + ", " + kMill.text()), "mill (" + kRoof.text() + "), mill");
}

TEST(Names, OfNeighboursAreBounded) {
  RouterNames names;
  const Address address = *Address::parse("fe80::1");
  for (size_t count = 0; count < 16384; ++count) {
    names.put_neighbour(std::to_string(count), address, kRoof);
  }
  EXPECT_EQ(names.neighbour("0", address), kRoof);
  names.put_neighbour("last", address, kMill);
  EXPECT_EQ(names.neighbour("0", address), std::nullopt);
  EXPECT_EQ(names.neighbour("last", address), kMill);
}

TEST(Names, OfInterfacesAreBounded) {
  InterfaceNames names;
  for (uint32_t id = 0; id < 1000; ++id) {
    names.add(id, "wg-\x1b[2J-long-tunnel");
  }
  EXPECT_EQ(names.find(203), "wg-?[2J-long-tu");
  EXPECT_EQ(names.find(204), std::nullopt);
  EXPECT_EQ(InterfaceNames::decode(names.bytes()), names);
  Bytes more = names.bytes();
  Writer(more).u32(1).u8(15).bytes(bytes_of("123456789012345"));
  EXPECT_EQ(InterfaceNames::decode(more), std::nullopt);
}

TEST(Names, OfInterfacesAreVisibleWhateverArrives) {
  InterfaceNames genuine;
  genuine.add(1, "eth0");
  genuine.add(2, "wlan0-mesh");
  std::mt19937 random(1);
  size_t accepted = 0;
  for (int round = 0; round < 20000; ++round) {
    Bytes bytes = genuine.bytes();
    bytes[random() % bytes.size()] = static_cast<uint8_t>(random());
    bytes.resize(bytes.size() - random() % 2);
    if (const auto names = InterfaceNames::decode(bytes)) {
      ++accepted;
      for (const char each : names->find(1).value_or("") + names->find(2).value_or("")) {
        ASSERT_TRUE(each > ' ' && each <= '~') << round;
      }
    }
  }
  EXPECT_GT(accepted, 1000U);
}

}  // namespace
}  // namespace shinar
