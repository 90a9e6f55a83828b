// Every packet that the first release sends in these cases, we send too, byte for byte.
// released/record has written them down.
#include <gtest/gtest.h>

#include "base/text.h"
#include "tests/packets/line.h"
#include "tests/packets/recorded.h"

namespace shinar::sim {
namespace {

using dataplane::Role;
using dataplane::TracePlan;
using ioam::AuthProtocol;
using trust::HopMac;
using trust::Method;

constexpr std::string_view kTraceWithQueueDepth = "007b28";  // the namespace, and NodeLen 5

struct Fixture {
  std::string name;
  bool identities = false;
  TracePlan plan;
  bool ipv4 = false;
  size_t size = 64;
  bool steered = false;
};

std::string line_for(std::string_view where, ByteView packet) {
  const size_t size = packet.size();
  while (packet.back() == 0) {
    packet = packet.first(packet.size() - 1);
  }
  return fmt::format("{} {} {}", where, size, hex(packet));
}

std::vector<std::string> taken_from(Line& line) {
  std::vector<std::string> lines;
  for (const Line::Seen& seen : std::exchange(line.wire, {})) {
    lines.push_back(line_for(seen.where, seen.bytes));
  }
  return lines;
}

class Released : public testing::TestWithParam<Fixture> {};

TEST_P(Released, PacketsAreTheSame) {
  const auto& [name, identities, plan, ipv4, size, steered] = GetParam();
  Line line({identities, steered, 1280, [] { return uint64_t{0x1122334455667788}; }});
  if (!steered) {
    line.change(0, [](auto& snapshot) { snapshot.locators.erase(Line::id_of(1)); });
  }
  const bool protects = plan.auth != AuthProtocol::none;
  line.configure(0, [&, plan = plan](dataplane::Settings& settings) {
    if (protects) {
      settings.protect = {{{},
                           {.method = Method::none,
                            .options = plan.has(dataplane::kWithTrace) ? uint8_t{0} : plan.options,
                            .auth = plan.auth,
                            .algorithm = plan.algorithm}}};
    }
    if (!protects || plan.has(dataplane::kWithTrace)) {
      settings.trace = {{.plan = protects ? TracePlan() : plan}};
    }
  });
  if (steered) {
    line.steer();
  }
  const std::vector<std::string> preparation = taken_from(line);
  const Bytes packet = datagram(ipv4, size);
  line.send(protects || steered ? Role::ingress : Role::sample, packet);
  line.run_for(steered ? 50ms : 0ms);

  const std::vector<std::string> wanted = recorded(name);
  const auto input = std::ranges::find(wanted, line_for("in", packet));
  ASSERT_NE(input, wanted.end());
  for (auto each = wanted.begin(); each != input; ++each) {
    // Its own probes also asked for the queue depth, which is a choice of fields and no format.
    if (each->find(kTraceWithQueueDepth) == std::string::npos) {
      EXPECT_GT(std::ranges::count(preparation, *each), 0) << *each;
    }
  }
  std::vector<std::string> ours = taken_from(line);
  std::vector<std::string> theirs(input + 1, wanted.end());
  // The release sent each fragment all the way before the next.
  std::ranges::sort(ours);
  std::ranges::sort(theirs);
  EXPECT_EQ(ours, theirs) << line.log;
}

constexpr uint8_t kEdgeOptions = dataplane::kWithEdgeToEdge | dataplane::kWithDirectExport;
const TracePlan kAh{.method = Method::none, .options = 0, .auth = AuthProtocol::ah};
const TracePlan kSpao{.method = Method::none, .options = 0, .auth = AuthProtocol::spao};

INSTANTIATE_TEST_SUITE_P(
    Fixtures, Released,
    testing::ValuesIn(std::vector<Fixture>{
        {"unsigned", false, {.method = Method::none}},
        {"chained_mac_fixed"},
        {"chained_mac_ipv4", false, {}, true},
        {"chained_mac_issued", true},
        {"chained_cmac", true, {.mac = HopMac::aes_cmac}},
        {"hop_mac", false, {.method = Method::hop_mac}},
        {"hop_cmac", true, {.method = Method::hop_mac, .mac = HopMac::aes_cmac}},
        {"hop_poly1305", true, {.method = Method::hop_mac, .mac = HopMac::poly1305_aes}},
        {"signature", true, {.method = Method::signature}},
        {"ratchet", true, {.method = Method::ratchet}},
        {"gmac",
         true,
         {.method = Method::gmac, .options = dataplane::kWithTrace | dataplane::kWithEdgeToEdge}},
        {"edge_options", false, {.options = kEdgeOptions}},
        {"ah_fixed", false, kAh},
        {"ah_issued_ipv4", true, kAh, true},
        {"ah_options", false, {.options = kEdgeOptions, .auth = AuthProtocol::ah}},
        {"ah_traced", true, {.auth = AuthProtocol::ah}},
        {"ah_ipv4_fragments", false, kAh, true, 1280},
        {"spao_fixed", false, kSpao},
        {"spao_issued_ipv4", true, kSpao, true},
        {"spao_sha1",
         true,
         {.options = 0,
          .auth = AuthProtocol::spao,
          .algorithm = ioam::SpaoAlgorithm::sha1_aes_cbc}},
        {"spao_ipv6_fragments", true, kSpao, false, 1280},
        {"spao_too_big", true, kSpao, false, 1300},
        {"steered", true, {}, false, 64, true},
        {"steered_ipv4", true, {}, true, 64, true}}),
    [](const auto& each) { return each.param.name; });

}  // namespace
}  // namespace shinar::sim
