// Rules that select by application, and the packets that do not show theirs.
#include <gtest/gtest.h>

#include <random>

#include "base/net/fragments.h"
#include "dataplane/application_memory.h"
#include "dataplane/limits.h"
#include "dataplane/requirements.h"
#include "tests/packets/line.h"

namespace shinar::sim {
namespace {

using dataplane::Action;
using dataplane::Role;
using dataplane::Sender;

constexpr uint16_t kVoice = 5060;
constexpr uint16_t kVideo = 5004;
constexpr uint16_t kOther = 9;

net::Selector for_port(uint16_t port) {
  return {.application = {.port = net::PortRange{port, port}}};
}

net::PacketFacts facts_of(ByteView packet) {
  return {*net::parse_ip(packet), net::transport_of(packet)};
}

class Applications : public testing::TestWithParam<bool> {
 protected:
  static Bytes to_port(uint16_t port, size_t size = 100) {
    Bytes packet = datagram(GetParam(), size);
    net::Ports::kDestination.write(
        std::span(packet).subspan(GetParam() ? net::kIpv4HeaderSize : net::kIpv6HeaderSize), port);
    return packet;
  }
  // Three of them.
  static std::vector<Bytes> fragments(uint16_t port, uint16_t id) {
    Bytes packet = to_port(port, 2500);
    if (GetParam()) {
      net::ipv4::kIdentification.write(packet, id);
    }
    return net::Oversize(packet, 1000, 1500, id).fragments;
  }

  void protect(const net::Selector& selector, ioam::AuthProtocol auth = ioam::AuthProtocol::spao) {
    line_.configure(0, [&](dataplane::Settings& settings) {
      settings.protect.push_back(
          {selector, {.method = trust::Method::none, .options = 0, .auth = auth}});
    });
  }
  void steer(const net::Selector& selector, const std::string& name, const std::string& formula) {
    auto& policy = policies_[name];
    policy = policy ? policy : std::make_shared<policy::Policy>(formula);
    line_.configure(0, [&](dataplane::Settings& settings) {
      settings.steer.push_back({selector, name, policy});
    });
  }
  void require(const std::vector<dataplane::Requirement>& rules) {
    line_.configure(2, [&](dataplane::Settings& settings) { settings.required = rules; });
  }
  Sender judge(ByteView packet, size_t router) {
    return judge_sender(line_.plane(2).node().snapshot, packet, Line::id_of(router));
  }
  // "bare", "sent", or why it was dropped.
  std::string_view outcome(const dataplane::Input& input, size_t router = 0) {
    const Action action = line_.send({&input, 1}, router).front();
    if (action.kind == Action::Kind::drop) {
      return action.reason;
    }
    return action.kind == Action::Kind::pass ? "bare" : "sent";
  }
  std::string_view outcome(const Bytes& packet) {
    return outcome(Line::from_lan(Role::ingress, packet));
  }
  std::string_view own_outcome(const Bytes& packet, net::Owner owner) {
    dataplane::Input input = Line::from_lan(Role::ingress, packet);
    input.in = dataplane::kLocalPacket;
    input.owner = owner;
    return outcome(input);
  }

  Line line_{{.identities = true, .policy = true, .mtu = 1500}};
  std::map<std::string, std::shared_ptr<const policy::Policy>> policies_;
};

INSTANTIATE_TEST_SUITE_P(Ipv4OrNot, Applications, testing::Bool());

TEST_P(Applications, ARangeIncludesBothItsEnds) {
  const net::Selector selector{.application = {.port = net::PortRange{255, 257}}};
  for (uint16_t port = 253; port < 260; ++port) {
    EXPECT_EQ(selector.match(facts_of(to_port(port))) == net::Selector::Match::yes,
              port >= 255 && port <= 257);
  }
}

TEST_P(Applications, LaterFragmentsFollowTheFirst) {
  protect(for_port(kVoice));
  const auto voice = fragments(kVoice, 1);
  const auto other = fragments(kOther, 2);
  ASSERT_EQ(voice.size(), 3);
  for (size_t index = 0; index < voice.size(); ++index) {
    EXPECT_EQ(outcome(voice[index]), "sent");
    EXPECT_EQ(outcome(other[index]), "bare");
  }
  EXPECT_EQ(line_.counters(2).accepted, voice.size());
}

TEST_P(Applications, LaterFragmentsFollowTheMarkOfTheFirst) {
  protect({.application = {.mark = net::MarkPattern{0x100, 0xf00}}});
  const auto parts = fragments(kOther, 1);
  dataplane::Input first = Line::from_lan(Role::ingress, parts[0]);
  first.mark = 0x1101;
  EXPECT_EQ(outcome(first), "sent");
  EXPECT_EQ(outcome(parts[1]), "sent");
}

TEST_P(Applications, AFragmentThatComesBeforeItsFirstIsNotExempt) {
  protect(for_port(kOther), ioam::AuthProtocol::none);
  protect({});
  const auto parts = fragments(kOther, 1);
  EXPECT_EQ(outcome(parts[2]), "sent");
  EXPECT_EQ(outcome(parts[0]), "bare");
  EXPECT_EQ(outcome(parts[1]), "bare");
}

TEST_P(Applications, AForgedFirstFragmentFreesNoOthers) {
  protect(for_port(kVoice));
  for (const auto& [id, order] :
       {std::pair(1, std::array{kVoice, kOther}), std::pair(2, std::array{kOther, kVoice})}) {
    for (const uint16_t port : order) {
      outcome(fragments(port, static_cast<uint16_t>(id))[0]);
    }
    EXPECT_EQ(outcome(fragments(kVoice, static_cast<uint16_t>(id))[1]), "sent");
  }
}

TEST_P(Applications, AFirstFragmentThatEndsBeforeItsPortsIsSelected) {
  protect(for_port(kVoice));
  Bytes tiny = fragments(kOther, 1)[0];
  tiny.resize(tiny.size() - net::transport_of(tiny).header.size() + 2);
  net::set_length(tiny, tiny.size());
  EXPECT_EQ(outcome(tiny), "sent");
}

TEST_P(Applications, AFirstFragmentIsFollowedForTwoSeconds) {
  protect(for_port(kVoice));
  const auto parts = fragments(kOther, 1);
  outcome(parts[0]);
  line_.run_for(dataplane::kFirstFragmentLifetime - 100ms);
  EXPECT_EQ(outcome(parts[1]), "bare");
  line_.run_for(200ms);
  EXPECT_EQ(outcome(parts[2]), "sent");
}

TEST_P(Applications, TheOldestFirstFragmentMakesRoom) {
  dataplane::ApplicationMemory memory;
  const auto parts = fragments(kOther, 0);
  const auto follow = [&](size_t part, size_t id) {
    net::PacketFacts facts = facts_of(parts[part]);
    facts.transport.fragment_id = static_cast<uint32_t>(id);
    memory.follow_fragments(facts, Line::kLan, line_.now.steady);
    return facts.inherited.has_value();
  };
  for (size_t id = 0; id <= dataplane::kMaxFirstFragments; ++id) {
    follow(0, id);
  }
  EXPECT_FALSE(follow(1, 0));
  EXPECT_TRUE(follow(1, 1));
}

TEST_P(Applications, TheOldestConnectionMakesRoom) {
  dataplane::ApplicationMemory memory;
  Bytes packet = bulk_tcp(GetParam(), 0);
  const auto follow = [&](size_t port, net::Owner owner) {
    net::Ports::kSource.write(std::span(packet).last(20), port);
    net::PacketFacts facts = facts_of(packet);
    facts.owner = owner;
    memory.follow_connection(facts);
    return facts.owner;
  };
  for (size_t port = 0; port <= dataplane::kMaxOwnedConnections; ++port) {
    follow(port, net::Owner::user(7));
  }
  EXPECT_EQ(follow(0, {}), net::Owner::unknown());
  EXPECT_EQ(follow(1, {}), net::Owner::user(7));
}

TEST_P(Applications, NoFragmentOfASelectedDatagramIsBareInAnyOrder) {
  protect(for_port(kVoice));
  std::mt19937 random(19);
  std::vector<std::pair<Bytes, bool>> all;
  for (int count = 0; count < 60; ++count) {
    const bool voice = random() % 2 == 0;
    for (const Bytes& each : fragments(voice ? kVoice : kOther, static_cast<uint16_t>(count))) {
      all.emplace_back(each, voice);
    }
  }
  std::ranges::shuffle(all, random);
  std::set<uint32_t> begun;
  for (const auto& [packet, voice] : all) {
    const net::Transport transport = net::transport_of(packet);
    if (!transport.header.empty()) {
      begun.insert(transport.fragment_id);
    }
    EXPECT_EQ(outcome(packet), !voice && begun.contains(transport.fragment_id) ? "bare" : "sent");
  }
}

TEST_P(Applications, EachPortHasItsOwnPolicy) {
  steer(for_port(kVoice), "met", "manufacturer(r) = 9");
  steer(for_port(kVideo), "unmet", "manufacturer(r) = 11");
  for (size_t index = 0; index < 3; ++index) {
    EXPECT_EQ(outcome(fragments(kVoice, 1)[index]), "sent");
    EXPECT_EQ(outcome(fragments(kVideo, 2)[index]), "no_path");
  }
}

TEST_P(Applications, AFragmentIsDroppedIfItsPolicyIsInDoubt) {
  steer(for_port(kVoice), "one", "manufacturer(r) = 9");
  steer(for_port(kOther), "one", "");
  EXPECT_EQ(outcome(fragments(kVideo, 1)[1]), "sent");
  steer(for_port(kVideo), "another", "manufacturer(r) = 11");
  EXPECT_EQ(outcome(fragments(kVideo, 1)[1]), "ambiguous");
}

TEST_P(Applications, AClosedSocketsPacketsStayItsOwners) {
  steer({.local_only = true, .application = {.uid = 1}}, "met", "manufacturer(r) = 9");
  steer({.local_only = true, .application = {.uid = 2}}, "unmet", "manufacturer(r) = 11");
  const Bytes segment = bulk_tcp(GetParam(), 100);
  EXPECT_EQ(own_outcome(segment, {}), "ambiguous");
  for (const auto& [uid, wanted] : {std::pair(1U, "sent"), std::pair(2U, "no_path")}) {
    EXPECT_EQ(own_outcome(segment, net::Owner::user(uid)), wanted);
    EXPECT_EQ(own_outcome(segment, {}), wanted);
  }
}

TEST_P(Applications, NoLaterFragmentOfADeniedDatagramIsTraced) {
  line_.trace();
  line_.configure(0, [](dataplane::Settings& settings) {
    settings.trace.insert(settings.trace.begin(), {for_port(kVoice), true});
  });
  for (const Bytes& each : fragments(kVoice, 1)) {
    line_.send(Role::sample, each);
  }
  EXPECT_EQ(line_.counters(0).traced, 0);
  line_.send(Role::sample, fragments(kOther, 2)[0]);
  EXPECT_EQ(line_.counters(0).traced, 1);
}

TEST_P(Applications, EachPortHasItsOwnSenders) {
  require({{for_port(kVoice), Line::id_of(0)}, {for_port(kVideo), Line::id_of(1)}});
  EXPECT_EQ(judge(to_port(kVoice), 0), Sender::allowed);
  EXPECT_EQ(judge(to_port(kVoice), 1), Sender::wrong);
  EXPECT_EQ(judge(to_port(kVideo), 1), Sender::allowed);
  EXPECT_EQ(judge(to_port(kOther), 1), Sender::not_required);
}

TEST_P(Applications, ALaterFragmentMustDoForEveryPortThatItMayBeFor) {
  const Bytes later = fragments(kVideo, 1)[1];
  require({{for_port(kVoice), Line::id_of(0)}, {for_port(kVideo), Line::id_of(1)}});
  EXPECT_EQ(judge(later, 1), Sender::wrong);
  require({{for_port(kVoice), Line::id_of(1)}, {for_port(kVideo), Line::id_of(1)}});
  EXPECT_EQ(judge(later, 1), Sender::allowed);
}

TEST_P(Applications, OnlyTheSourcesRouterPassesARuleForAMark) {
  require({{{.application = {.mark = net::MarkPattern{7}}}}});
  EXPECT_EQ(judge(to_port(kOther), 0), Sender::allowed);
  EXPECT_EQ(judge(to_port(kOther), 1), Sender::not_required);
}

TEST_P(Applications, ABarePacketReachesOnlyAnotherUsersSocket) {
  require({{{.application = {.uid = 7}}}});
  const Bytes packet = to_port(kOther);
  const auto arrival = [&](net::Owner owner) {
    return outcome({.role = Role::arrival, .bytes = packet, .in = 2, .owner = owner}, 2);
  };
  arrival(net::Owner::user(8));
  arrival({});
  EXPECT_EQ(line_.counters(2).refused[protect::Refusal::bare], 0);
  arrival(net::Owner::user(7));
  arrival(net::Owner::unknown());
  EXPECT_EQ(line_.counters(2).refused[protect::Refusal::bare], 2);
}

}  // namespace
}  // namespace shinar::sim
