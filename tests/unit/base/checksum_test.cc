#include <gtest/gtest.h>

#include <random>

#include "base/net/ip.h"

namespace shinar::net {
namespace {

// RFC 1071 4.1.
uint16_t plain_checksum(ByteView bytes) {
  uint32_t sum = 0;
  for (size_t place = 0; place < bytes.size(); ++place) {
    sum += place % 2 == 0 ? bytes[place] * 256U : bytes[place];
    sum = (sum & UINT16_MAX) + (sum >> 16);
  }
  return static_cast<uint16_t>(~sum);
}

TEST(Checksum, IsThePlainOneAtAnySizeOrAlignment) {
  std::mt19937 random(1);
  Bytes bytes(300);
  std::ranges::generate(bytes, [&] { return static_cast<uint8_t>(random()); });
  for (size_t size = 0; size < 200; ++size) {
    for (size_t offset = 0; offset < 8; ++offset) {
      const ByteView whole = ByteView(bytes).subspan(offset, size);
      const size_t cut = random() % (size / 2 + 1) * 2;
      ASSERT_EQ(checksum({whole}), plain_checksum(whole)) << size;
      ASSERT_EQ(checksum({whole.first(cut), whole.subspan(cut)}), plain_checksum(whole)) << size;
    }
  }
}

TEST(Checksum, LosesNoCarryInTheLargestPacket) {
  const Bytes ones(UINT16_MAX, 0xff);
  EXPECT_EQ(checksum({ones}), plain_checksum(ones));
}

}  // namespace
}  // namespace shinar::net
