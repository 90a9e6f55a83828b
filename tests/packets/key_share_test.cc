// Method 5 in transit with identities: the ingress lends its AH key to the routers that it names.
#include <gtest/gtest.h>

#include <numeric>

#include "tests/packets/line.h"

namespace shinar::sim {
namespace {

using ioam::ControlType;
using protect::KeyShareMessage;

class KeyShares : public testing::Test {
 protected:
  KeyShares() {
    line_.protect(ioam::AuthProtocol::ah, dataplane::kWithDirectExport);
    line_.configure(1, [](dataplane::Settings& settings) { settings.exports_per_second = 10'000; });
    line_.run_for(1s);
    transit().observers.exported = [this](const ioam::ExportRecord& record) {
      exported_.push_back(record.authenticated);
    };
  }

  dataplane::Node& transit() { return line_.plane(1).node(); }
  const dataplane::Exporter::Counts& counts() { return transit().exporter.counts(); }
  static protect::Channel channel() {
    return {Line::id_of(0), Line::id_of(2), ioam::AuthProtocol::ah};
  }
  protect::Association& association() {
    return *line_.plane(0).associations().outbound.current(channel());
  }
  void share(const std::set<protect::KeyShare>& shares = {{Line::id_of(1)}}) {
    line_.configure(0, [&](dataplane::Settings& settings) { settings.key_shares = shares; });
  }
  // Whether each record that so many packets bring is authenticated. All must be delivered.
  std::vector<bool> send(size_t count = 1) {
    exported_.clear();
    line_.delivered.clear();
    for (size_t each = 0; each < count; ++each) {
      line_.send(dataplane::Role::ingress, datagram(false, 60));
    }
    EXPECT_EQ(line_.delivered.size(), count);
    return exported_;
  }
  std::vector<Bytes> messages(ControlType type) const {
    std::vector<Bytes> found;
    for (const Line::Seen& seen : line_.wire) {
      if (const auto control = parse_control(ioam::Packet(seen.bytes));
          control && control->type == type) {
        found.push_back(seen.bytes);
      }
    }
    return found;
  }
  void lose(ControlType type) {
    line_.meddle = [type](size_t /*router*/, Bytes& bytes) {
      const auto control = parse_control(ioam::Packet(bytes));
      return !control || control->type != type;
    };
  }

  using Records = std::vector<bool>;

  Line line_{{.identities = true}};
  Records exported_;
};

TEST_F(KeyShares, ANamedRouterChecksFromTheSecondPacketOn) {
  share();
  EXPECT_EQ(send(3), Records({false, true, true}));
  EXPECT_EQ(association().holders, std::set{Line::id_of(1)});
  for (const Line::Seen& seen : line_.wire) {
    EXPECT_EQ(text_of(seen.bytes).find(text_of(ByteView(association().secret).first(8))),
              std::string_view::npos);
  }
}

TEST_F(KeyShares, NoOtherRouterGetsTheKey) {
  const RouterId other = Line::id_of(7);
  for (const std::set<protect::KeyShare>& shares :
       {std::set<protect::KeyShare>{}, {{other}}, {{Line::id_of(1), other}}}) {
    share(shares);
    line_.run_for(5s);
    EXPECT_EQ(send(2), Records({false, false}));
  }
  ASSERT_EQ(messages(ControlType::key_share_answer).size(), 3);
  for (const Bytes& answer : messages(ControlType::key_share_answer)) {
    EXPECT_EQ(KeyShareMessage::parse(*parse_control(ioam::Packet(answer)))->key, WrappedKey());
  }
  share({{Line::id_of(1), Line::id_of(2)}});
  line_.run_for(5s);
  EXPECT_EQ(send(2), Records({false, true}));
}

TEST_F(KeyShares, NothingIsExportedForAForgeryOrAReplay) {
  share();
  send(2);
  const Bytes genuine = line_.encapsulated_on("1>2").back();
  const ioam::Packet packet(genuine);
  exported_.clear();
  for (const size_t at : {genuine.size() - 1, packet.offset_of(packet.options()[0].data.last(1)),
                          packet.offset_of(packet.ah) + 7}) {
    Bytes changed = genuine;
    changed[at] ^= 1;
    line_.inject(1, 0, changed);
  }
  line_.inject(1, 0, genuine);
  EXPECT_EQ(exported_, Records());
  EXPECT_EQ(counts().forged, 2);
  EXPECT_EQ(counts().unknown_spi, 1);
  EXPECT_EQ(counts().replayed, 1);
  // Nor once the loan has run out, and been renewed.
  line_.run_for(protect::KeyBorrower::kLifetime);
  EXPECT_EQ(send(), Records{false});
  line_.inject(1, 0, genuine);
  EXPECT_EQ(counts().replayed, 2);
}

TEST_F(KeyShares, ANewAssociationCostsOneRecord) {
  share();
  send(2);
  line_.restart(0);
  line_.run_for(1s);
  EXPECT_EQ(send(3), Records({true, true}));
  EXPECT_EQ(counts().unknown_spi, 1);
}

TEST_F(KeyShares, TheKeyIsReplacedWhenItsHolderIsNoLongerNamed) {
  share();
  send(2);
  const uint32_t lent = association().spi;
  share({{Line::id_of(1)}, {Line::id_of(7)}});
  EXPECT_EQ(association().spi, lent);
  share({});
  EXPECT_NE(association().spi, lent);
  EXPECT_EQ(send(3), Records({false, false}));
  EXPECT_TRUE(association().holders.empty());
}

TEST_F(KeyShares, AFormerHolderCannotKeepItsKeyAliveAtTheEgress) {
  share();
  send(2);
  const uint32_t lent = association().spi;
  line_.run_for(5s);
  const Bytes confirmation = messages(ControlType::association_request).back();
  const auto accepted = [&] {
    return line_.plane(2).associations().inbound.find(channel(), lent, line_.now.steady) != nullptr;
  };
  share({});
  for (int second = 0; second < 32; ++second) {
    EXPECT_TRUE(second >= 30 || accepted()) << second;
    line_.inject(2, 1, confirmation);
    line_.run_for(1s);
  }
  EXPECT_FALSE(accepted());
  send();
}

TEST_F(KeyShares, TheKeyIsReplacedWhenItsHolderIsRevoked) {
  share();
  send(2);
  const uint32_t lent = association().spi;
  line_.configure(0, [](dataplane::Settings& settings) { settings.revoked.put(Line::id_of(1)); });
  EXPECT_NE(association().spi, lent);
  send(3);
  EXPECT_TRUE(association().holders.empty());
}

TEST_F(KeyShares, ASenderThatNeverAnswersIsAskedOnceAMinute) {
  lose(ControlType::key_share_request);
  for (int second = 0; second < 130; ++second) {
    ASSERT_EQ(send(), Records{false});
    line_.run_for(1s);
  }
  // After 0, 1, 2, 3, 5, 9, 17, 33, 65 and 129 s.
  EXPECT_EQ(messages(ControlType::key_share_request).size(), 10);
}

TEST_F(KeyShares, EveryByteOfAMessageIsAuthenticated) {
  share();
  lose(ControlType::key_share_answer);
  send();
  line_.meddle = [](auto&&...) { return true; };
  const Bytes request = messages(ControlType::key_share_request).at(0);
  const Bytes answer = messages(ControlType::key_share_answer).at(0);
  for (size_t at = net::kIpv6HeaderSize; at < answer.size(); ++at) {
    if (const size_t field = at - net::kIpv6HeaderSize; field == 6 || field == 7) {
      continue;  // reserved
    }
    for (const size_t to : {0, 1}) {
      Bytes changed = to == 0 ? request : answer;
      changed[at] ^= 2;
      line_.wire.clear();
      line_.inject(to, 1 - to, changed);
      EXPECT_EQ(line_.wire.size(), 1) << at;
    }
  }
  EXPECT_EQ(send(), Records{false});
  line_.inject(1, 0, answer);
  EXPECT_EQ(send(), Records{true});
}

TEST_F(KeyShares, AnOldRefusalDoesNotEndALoan) {
  send();
  const Bytes refusal = messages(ControlType::key_share_answer).at(0);
  share();
  line_.run_for(5s);
  send();
  line_.run_for(5s);
  lose(ControlType::key_share_request);
  send();
  line_.inject(1, 0, refusal);
  EXPECT_EQ(send(), Records{true});
}

TEST_F(KeyShares, ARequestOfALaterVersionIsAnsweredInOurs) {
  const auto keys =
      *protect::KeyShareKeys::between(transit().keyring, Line::id_of(0), Line::id_of(1), 7);
  const KeyShareMessage request{.version = 2, .key_id = 7, .egress = Line::id_of(2)};
  line_.inject(0, 1, request.packet(transit().locators, Line::id_of(0), keys));
  EXPECT_EQ(parse_control(ioam::Packet(messages(ControlType::key_share_answer).at(0)))->value, 1);
}

TEST_F(KeyShares, RatesAreLimited) {
  share();
  send();
  for (uint32_t spi = 1; spi < 100; ++spi) {
    transit().exporter.borrower().find(channel(), spi, line_.now.steady);
  }
  line_.run_for(1ms);
  EXPECT_EQ(messages(ControlType::key_share_request).size(), 4);
  line_.run_for(1s);
  const Bytes request = messages(ControlType::key_share_request).at(0);
  line_.wire.clear();
  for (int count = 0; count < 100; ++count) {
    line_.inject(0, 1, request);
  }
  EXPECT_EQ(messages(ControlType::key_share_answer).size(), 64);
}

TEST_F(KeyShares, MadeUpChannelsDoNotPushOutAKey) {
  share();
  send();
  line_.run_for(1s);
  line_.wire.clear();
  for (size_t number = 0; number < 300; ++number) {
    const RouterId egress{
        {9, 0, 0, 0, 0, 0, static_cast<uint8_t>(number >> 8), static_cast<uint8_t>(number)}};
    transit().locators.set_reachable(egress, true);
    transit().exporter.borrower().find({Line::id_of(0), egress, ioam::AuthProtocol::ah}, 1,
                                       line_.now.steady);
  }
  line_.run_for(1ms);
  EXPECT_EQ(transit().exporter.borrower().size(), 256);
  EXPECT_EQ(messages(ControlType::key_share_request).size(), 64);
  EXPECT_EQ(send(), Records{true});
}

TEST(KeyWrap, MatchesRfc3394) {
  const auto bytes = [](std::string_view text) { return *parse_hex(text); };
  Secret<32> wrapping{};
  Secret<32> key{};
  std::iota(wrapping.begin(), wrapping.end(), 0);
  std::ranges::copy(bytes("00112233445566778899AABBCCDDEEFF000102030405060708090A0B0C0D0E0F"),
                    key.begin());
  WrappedKey wrapped = wrap_key(wrapping, key);
  EXPECT_EQ(hex(wrapped),
            "28c9f404c4b810f4cbccb35cfb87f8263f5786e2d80ed326cbc7f0e71a99f43bfb988b9b7a02dd21");
  EXPECT_EQ(unwrap_key(wrapping, wrapped), key);
  wrapped[39] ^= 1;
  EXPECT_FALSE(unwrap_key(wrapping, wrapped));
}

}  // namespace
}  // namespace shinar::sim
