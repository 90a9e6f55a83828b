#include <gtest/gtest.h>
#include <linux/genetlink.h>
#include <linux/neighbour.h>
#include <linux/nl80211.h>
#include <sys/socket.h>

#include "conf/grammar.h"
#include "conf/interface_options.h"
#include "kernel/link_counters.h"
#include "kernel/route/neighbour_cache.h"
#include "tests/sim/mesh.h"

namespace shinar {
namespace {

constexpr kernel::MacAddress kStationMac{2, 0, 0, 0, 0, 7};

TEST(TrafficMeter, OurOwnPacketsAreNoTraffic) {
  TrafficMeter meter;
  Time now{1000s};
  // They are counted a reading late, and the counters wrap.
  for (uint32_t sent = UINT32_MAX - 1000; sent != 999; sent += 10, now += 100ms) {
    ASSERT_FALSE(meter.read(sent - (sent % 20 < 10 ? 10 : 0), sent - 5000, now));
  }
}

TEST(TrafficMeter, NeighbourDiscoveryIsNoTraffic) {
  TrafficMeter meter;
  for (uint32_t round = 0; round < 100; ++round) {
    ASSERT_FALSE(meter.read(round * 2, 0, Time(1000s + round * 5s)));
  }
  EXPECT_TRUE(meter.read(220, 0, Time(1500s)));
}

TEST(TrafficMeter, CarriesOnAfterTheCounterIsReset) {
  TrafficMeter meter;
  meter.read(1'000'000, 50, Time(1000s));
  EXPECT_FALSE(meter.read(0, 50, Time(1001s)));
  EXPECT_TRUE(meter.read(100, 50, Time(1002s)));
}

// The probes that a busy station gets in a minute, if its driver reports `counters`.
uint64_t probes_of_a_station(StationCounters counters) {
  sim::Mesh mesh(2);
  mesh.connect({0, 1}, sim::wireless());
  mesh.start_all();
  mesh.router(0).use_sensors({[&](uint32_t) { return std::optional(counters.sent += 100); },
                              [&](uint32_t, const LinkSensors::StationVisitor& visit) {
                                visit(sim::Mesh::address_of(1), counters);
                              }});
  mesh.run_for(60s);
  return mesh.interface(0, 0).traffic.probes;
}

TEST(StationCounters, SaveProbesOnlyIfTheyShowDelivery) {
  EXPECT_LT(probes_of_a_station({.failed = 0}), 10U);
  EXPECT_GT(probes_of_a_station({.failed = std::nullopt}), 100U);
  EXPECT_GT(probes_of_a_station({.failed = 0, .inactive = 2s}), 100U);
}

TEST(StationCounters, ThatStopAsTheStationFallsSilentBringAProbe) {
  sim::Mesh mesh(2);
  mesh.connect({0, 1}, sim::wireless());
  mesh.start_all();
  uint32_t offered = 0;
  StationCounters counters{.failed = 0};
  bool silent = false;
  mesh.router(0).use_sensors({[&](uint32_t) { return std::optional(offered += 100); },
                              [&](uint32_t, const LinkSensors::StationVisitor& visit) {
                                if (!silent) {
                                  counters.sent += 100;
                                }
                                counters.inactive = silent ? 600ms : 0ms;
                                visit(sim::Mesh::address_of(1), counters);
                              }});
  mesh.run_for(60s);
  const TrafficCounts& traffic = mesh.interface(0, 0).traffic;
  const uint64_t before = traffic.probes;
  mesh.run_until([&] { return traffic.probes > before; }, 10s);
  silent = true;
  mesh.medium(0).loss = 1;
  mesh.run_for(2s);
  EXPECT_TRUE(mesh.neighbour(0, 0, 1)->suspect);
}

TEST(Nl80211, AStationIsReadFromAnyPartOfItsMessage) {
  kernel::Requests requests;
  nlmsghdr* message = requests.add(30, 0);
  kernel::put_header<genlmsghdr>(message).cmd = NL80211_CMD_DEL_STATION;
  mnl_attr_put_u32(message, NL80211_ATTR_IFINDEX, 9);
  kernel::put_bytes(message, NL80211_ATTR_MAC, kStationMac);
  const size_t named = kernel::payload(*message).size();
  nlattr* figures = mnl_attr_nest_start(message, NL80211_ATTR_STA_INFO);
  mnl_attr_put_u32(message, NL80211_STA_INFO_TX_PACKETS, 70);
  mnl_attr_put_u32(message, NL80211_STA_INFO_EXPECTED_THROUGHPUT, 5400);
  mnl_attr_put_u32(message, NL80211_STA_INFO_INACTIVE_TIME, 30);
  mnl_attr_nest_end(message, figures);
  const ByteView bytes = kernel::payload(*message);
  const kernel::StationInfo station = kernel::parse_station(bytes).value();
  EXPECT_TRUE(station.removed());
  EXPECT_EQ(
      std::tuple(station.ifindex, station.mac, station.sent, station.failed,
                 station.kbit_per_second, station.inactive),
      std::tuple(9U, kStationMac, std::optional(70U), std::optional<uint32_t>(), 5400U, 30ms));
  for (size_t size = 0; size < bytes.size(); ++size) {
    // The address ends two bytes before its padding does.
    EXPECT_EQ(kernel::parse_station(bytes.first(size)).has_value(), size >= named - 2) << size;
  }
}

TEST(LinkCounters, TheTenthFigureIsThePacketsSent) {
  const std::string_view line = "  wg-7:1 2  3 4 5 6 7     8 9 4294967303 11 12 13 14 15 16";
  EXPECT_EQ(kernel::parse_link_counter(line)->name, "wg-7");
  EXPECT_EQ(kernel::parse_link_counter(line)->sent_packets, 7U);
  for (size_t size = 0; size <= line.find("429"); ++size) {
    EXPECT_FALSE(kernel::parse_link_counter(line.substr(0, size))) << size;
  }
}

TEST(NeighbourCache, OnlyLinkLocalEntriesCount) {
  for (const std::string text : {"fe80::7", "2001:db8::7"}) {
    kernel::Requests requests;
    nlmsghdr* message = requests.add(28, 0);
    kernel::put_header<ndmsg>(message) = {
        .ndm_family = AF_INET6, .ndm_ifindex = 9, .ndm_state = NUD_FAILED};
    kernel::put_bytes(message, NDA_DST, Address::parse(text)->mapped());
    const auto neighbour = kernel::parse_neighbour(kernel::payload(*message));
    EXPECT_EQ(neighbour && neighbour->failed && !neighbour->mac, text == "fe80::7");
  }
}

Duration liveness_interval_of(const std::string& text) {
  conf::Configuration configuration;
  conf::apply_text(configuration, text, "f");
  return conf::resolve_interface(configuration, "a", false).liveness_interval;
}

TEST(LivenessStatement, FollowsTheTypeUnlessItIsGiven) {
  EXPECT_EQ(liveness_interval_of("interface a"), 100ms);
  EXPECT_EQ(liveness_interval_of("interface a type tunnel"), 250ms);
  EXPECT_EQ(liveness_interval_of("interface a type wireless"), 500ms);
  EXPECT_EQ(liveness_interval_of("default liveness-interval off\ninterface a"), 0s);
  EXPECT_EQ(liveness_interval_of("default liveness-interval off\ninterface a liveness-interval 2"),
            2s);
}

TEST(LivenessStatement, HasARange) {
  EXPECT_EQ(liveness_interval_of("interface a liveness-interval 0.02"), 20ms);
  EXPECT_EQ(liveness_interval_of("interface a liveness-interval 60"), 60s);
  for (const std::string value : {"0", "0.019", "60.1", "never", ""}) {
    try {
      liveness_interval_of("interface a liveness-interval " + value);
      ADD_FAILURE() << "accepted " << value;
    } catch (const Error& error) {
      EXPECT_NE(std::string_view(error.what()).find("seconds from 0.02 to 60, or 'off'"),
                std::string_view::npos)
          << error.what();
    }
  }
}

}  // namespace
}  // namespace shinar
