#include "babeld/protocol/uplink/echo_check.h"

#include <gtest/gtest.h>

#include <random>

#include "babeld/protocol/uplink/echo_packet.h"

namespace shinar {
namespace {

using CheckState = EchoCheck::State;

// A check on a virtual clock, whose echoes are answered at once or never.
struct EchoLine {
  void echo(bool answered) {
    now = std::max(now, check.next_echo());
    check.send(++token, now);
    if (answered) {
      check.receive(token, now);
    }
  }
  Duration until(CheckState state) {
    const Time start = now;
    while (check.state() != state && now < start + 1h) {
      echo(state != CheckState::down);
    }
    return now - start;
  }
  // From the first answer after a failure until the route is back.
  Duration flap() {
    until(CheckState::down);
    until(CheckState::recovering);
    return until(CheckState::up);
  }

  EchoCheck check;
  Time now{1s};
  EchoCheck::Token token = 0;
};

TEST(EchoCheck, ANewRouteWaitsForItsFirstAnswer) {
  EchoLine line;
  line.echo(false);
  EXPECT_EQ(line.check.state(), CheckState::pending);
  line.echo(true);
  EXPECT_EQ(line.check.state(), CheckState::up);
}

TEST(EchoCheck, FailsFourSecondsAfterTheLastAnswer) {
  EchoLine line;
  line.echo(true);
  EXPECT_EQ(line.until(CheckState::down), 4s);
}

TEST(EchoCheck, FourLostEchoesInARowChangeNothing) {
  EchoLine line;
  for (int count = 0; count < 100; ++count) {
    line.echo(count % 5 == 0);
    ASSERT_EQ(line.check.state(), CheckState::up);
  }
}

TEST(EchoCheck, AStalledDaemonDoesNotBlameTheRoute) {
  EchoLine line;
  line.echo(true);
  line.now += 1min;
  line.echo(false);
  EXPECT_EQ(line.check.state(), CheckState::up);
}

TEST(EchoCheck, FlappingDoublesTheWaitUpToALimit) {
  EchoLine line;
  line.echo(true);
  for (const Duration wait : {10s, 20s, 40s, 80s, 160s, 160s}) {
    EXPECT_EQ(line.flap(), wait);
  }
}

TEST(EchoCheck, TenGoodMinutesClearTheRecord) {
  EchoLine line;
  line.echo(true);
  line.flap();
  line.flap();
  for (int second = 0; second < 600; ++second) {
    line.echo(true);
  }
  EXPECT_EQ(line.flap(), 10s);
}

TEST(EchoCheck, ARelapseStartsTheWaitAgain) {
  EchoLine line;
  line.echo(true);
  line.until(CheckState::down);
  line.until(CheckState::recovering);
  EXPECT_EQ(line.flap(), 10s);
}

TEST(EchoCheck, OnlyARecentTokenCountsOnce) {
  EchoLine line;
  EXPECT_FALSE(line.check.receive(0, line.now));
  for (int count = 0; count < 6; ++count) {
    line.echo(false);
  }
  EXPECT_FALSE(line.check.receive(1, line.now));
  EXPECT_FALSE(line.check.receive(7, line.now));
  EXPECT_TRUE(line.check.receive(2, line.now));
  EXPECT_FALSE(line.check.receive(2, line.now));
}

TEST(EchoCheck, KeepsItsPromisesUnderRandomLoss) {
  for (uint32_t seed = 0; seed < 100; ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937 random(seed);
    EchoLine line;
    line.echo(true);
    Time last_answer = line.now;
    Time steady_since = line.now;
    unsigned lost_in_a_row = 0;
    unsigned loss_percent = 0;
    for (int count = 0; count < 2000; ++count) {
      if (random() % 30 == 0) {
        loss_percent = static_cast<unsigned>(random() % 5 * 25);
      }
      const bool was_up = line.check.state() == CheckState::up;
      const bool answered = random() % 100 >= loss_percent;
      line.echo(answered);
      const bool up = line.check.state() == CheckState::up;
      if (lost_in_a_row >= limits::kLostEchoes) {
        steady_since = line.now;
      }
      if (up) {
        ASSERT_LT(line.now - last_answer, 4s);
      }
      if (was_up && !up) {
        ASSERT_GE(lost_in_a_row, limits::kLostEchoes);
      } else if (up && !was_up) {
        ASSERT_TRUE(answered);
        ASSERT_GE(line.now - steady_since, 10s);
      } else if (answered && !up) {
        ASSERT_LT(line.now - steady_since, 160s);
      }
      lost_in_a_row = answered ? 0 : lost_in_a_row + 1;
      last_answer = answered ? line.now : last_answer;
    }
  }
}

TEST(EchoPacket, OnlyAWholeReplyHasAToken) {
  for (const char* text : {"192.0.2.1", "2001:db8::1"}) {
    const Address address = *Address::parse(text);
    const Family family = address.family();
    Bytes packet = encode_echo_request({address, address, 1, 2, 0x1122334455667788});
    if (family == Family::ipv6) {
      packet.erase(packet.begin(), packet.begin() + 40);
    }
    EXPECT_FALSE(decode_echo_reply(family, packet));
    packet[packet.size() - 16] = echo_reply_type(family);
    EXPECT_EQ(decode_echo_reply(family, packet), 0x1122334455667788U);
    for (size_t size = 0; size < packet.size(); ++size) {
      EXPECT_FALSE(decode_echo_reply(family, ByteView(packet).first(size)));
    }
  }
}

}  // namespace
}  // namespace shinar
