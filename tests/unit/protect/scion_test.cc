// The packets and known answers are scionproto/scion's (Apache-2.0), from pkg/spao and pkg/slayers.
// The MACs, which it computes at test time, are model-computed.
#include "protect/scion.h"

#include <gtest/gtest.h>

#include "base/text.h"
#include "tests/sim/scripted_peer.h"

namespace shinar::ioam {
namespace {

using sim::from_hex;

struct SpaoVector {
  const char* packet;
  const char* before_the_payload;
  const char* cmac;
};

const std::vector<SpaoVector> kSpaoVectors{
    {"0ff01234c909002c000000000001ff00000001120001ff00000001120a01010c0a01010bca07021c00000001"
     "00000605040302016062d7f9d82fd411188497f38509c68e736f6d65207061796c6f6164",
     "09ca000c000006050403020103f01234000000000a01010b", "6062d7f9d82fd411188497f38509c68e"},
    {"0ff01234c91c002c014300000001ff00000001120001ff0000000111000000002001cafe0000000000000000"
     "00000001fb0010410000f001000302010000f002000302010100f00300030201013f00000001010203040506"
     "033f00020003010203040506023f00040000010203040506ca07021c00000001000006050403020148330800"
     "52893792f6a725f012542c04736f6d65207061796c6f6164",
     "1cca000c000006050403020103f01234014300002001cafe0000000000000000000000010000104100000000"
     "0003020100000000000302010100000000030201003f00000001010203040506003f00020003010203040506"
     "003f00040000010203040506",
     "4833080052893792f6a725f012542c04"},
    {"0ff01234c911002c020000000001ff00000001120001ff0000000111c0000001c00000020000f00100030201"
     "013f00000001010203040506023f00020003010203040506ca07021c000000010000060504030201337db8bc"
     "6c012a844df85a941faea609736f6d65207061796c6f6164",
     "11ca000c000006050403020103f0123402000000c00000020000000000030201003f00000001010203040506"
     "000000000000000000000000",
     "337db8bc6c012a844df85a941faea609"},
    {"0ff01234c91d002c030000000001ff00000001120001ff0000000111c0000001c00000020000000102000003"
     "0102030405060708fb0010410000f001000302010000f002000302010100f00300030201013f000000010102"
     "03040506033f00020003010203040506023f00040000010203040506ca07021c000000160000060504030201"
     "6f29476cfaddb5d87f3bc314efa17da8736f6d65207061796c6f6164",
     "1dca000c000006050403020103f0123403000000c00000020000000102000003010203040506070800001041"
     "000000000003020100000000000302010100000000030201003f00000001010203040506003f000200030102"
     "03040506003f00040000010203040506",
     "6f29476cfaddb5d87f3bc314efa17da8"},
};

const Bytes kScionKey = from_hex("00010203040506070001020304050607");

bool authentic(ByteView bytes) {
  const auto packet = protect::parse_scion(bytes);
  const auto spao = packet ? Spao::parse(packet->spao) : std::nullopt;
  MacBatch batch;
  return spao && protect::SpaoAuthenticator().verifies(batch, protect::SpaoKey(kScionKey), *spao,
                                                       packet->covered);
}

TEST(Scion, EachPathTypeMatchesByteForByte) {
  for (const SpaoVector& vector : kSpaoVectors) {
    const Bytes bytes = from_hex(vector.packet);
    const auto packet = protect::parse_scion(bytes);
    ASSERT_TRUE(packet);
    const Spao spao = *Spao::parse(packet->spao);
    EXPECT_EQ(hex(protect::SpaoAuthenticator().head(spao, packet->covered)),
              vector.before_the_payload);
    EXPECT_EQ(text_of(packet->covered.payload), "some payload");
    EXPECT_EQ(hex(spao.authenticator), vector.cmac);
    EXPECT_TRUE(authentic(bytes));
    EXPECT_FALSE(packet->misaligned);
  }
}

TEST(Scion, OnlyMutableFieldsMayChange) {
  // Of the one-hop path: the class's upper bits, RSV, the ISD-ASes and the destination (which the
  // key stands for), SegID, the alert flags, the second hop, and the SPI and RSV of the option.
  const std::vector<std::pair<size_t, size_t>> free{{10, 32}, {38, 40}, {44, 45},
                                                    {56, 68}, {74, 76}, {77, 78}};
  const Bytes genuine = from_hex(kSpaoVectors[2].packet);
  for (size_t byte = 0; byte < genuine.size(); ++byte) {
    Bytes changed = genuine;
    changed[byte] ^= 4;
    const bool may = byte == 0 || byte == 73 || std::ranges::any_of(free, [&](auto range) {
                       return byte >= range.first && byte < range.second;
                     });
    EXPECT_EQ(authentic(changed), may) << byte;
    EXPECT_FALSE(protect::parse_scion(ByteView(genuine).first(byte)));
  }
}

TEST(Scion, TheOptionsEncoding) {
  const Bytes data = from_hex("00010001 0100060504030201 3136627974655f6d61635f666f6f6f6f");
  Bytes written(Spao::kMetadataSize);
  const Spao spao{Spao::kReceiverSide | 1, SpaoAlgorithm::sha1_aes_cbc, 0x060504030201};
  spao.write_metadata(written);
  EXPECT_EQ(hex(written), hex(ByteView(data).first(Spao::kMetadataSize)));
  EXPECT_TRUE(spao.uses_drkey() && spao.receiver_side() && !spao.host_to_host());
  EXPECT_FALSE(Spao::parse(data));  // that algorithm's authenticator has 36 bytes
  for (const char* refused : {"00000000 00", "00020000 00", "00000001 02"}) {
    EXPECT_FALSE(Spao::parse(from_hex(refused + std::string(46, '0')))) << refused;
  }
  EXPECT_TRUE(Spao::parse(from_hex("00200000 00" + std::string(46, '0'))));
}

TEST(Scion, AddressesAreCoveredUnlessTheKeyStandsForThem) {
  const Bytes bytes = from_hex(kSpaoVectors[0].packet);
  const protect::SpaoCovered covered = protect::parse_scion(bytes)->covered;
  const auto addresses = [&](uint32_t spi) {
    return hex(protect::SpaoAuthenticator().head({spi}, covered).subspan(20));
  };
  EXPECT_EQ(addresses(1), "0a01010b");
  EXPECT_EQ(addresses(1 | Spao::kReceiverSide), "0a01010c");
  EXPECT_EQ(addresses(1 | Spao::kHostToHost), "");
  EXPECT_EQ(addresses(1 | Spao::kHostToHost | Spao::kReceiverSide), "");
  EXPECT_EQ(addresses(Spao::kFirstOtherSpi), hex(ByteView(bytes).subspan(12, 24)));
}

TEST(Scion, HashThenMacRefusesABadMacBeforeItReadsThePayload) {
  const Bytes bytes = from_hex(kSpaoVectors[1].packet);
  protect::SpaoCovered covered = protect::parse_scion(bytes)->covered;
  const protect::SpaoKey key(kScionKey);
  protect::SpaoAuthenticator authenticator;
  Bytes value(36);
  const Spao spao{1 | Spao::kHostToHost, SpaoAlgorithm::sha1_aes_cbc, 5, value};
  authenticator.write_hash_then_mac(key, spao, covered, value);
  const ByteView hash = ByteView(value).first(20);
  EXPECT_EQ(hex(hash),
            hex(Sha1().of({from_hex("03f0123401430000"), covered.path, covered.payload})));
  EXPECT_EQ(hex(ByteView(value).last(16)),
            hex(key.cbc.of(from_hex("1cca000c0100000000000005" + hex(hash)))));
  EXPECT_EQ(authenticator.check_hash_then_mac(key, spao, covered),
            protect::SpaoAuthenticator::Check::good);
  covered.path[5] ^= 1;
  EXPECT_EQ(authenticator.check_hash_then_mac(key, spao, covered),
            protect::SpaoAuthenticator::Check::bad_hash);
  value[0] ^= 1;
  EXPECT_EQ(authenticator.check_hash_then_mac(key, spao, covered),
            protect::SpaoAuthenticator::Check::bad_mac);
}

TEST(Scion, RealPacketsParse) {
  struct Sample {
    const char* headers;
    size_t size;
    uint8_t path_type;
    uint8_t upper_layer;
    size_t payload_size;
  };
  const std::vector<Sample> samples{
      {"0b80dead110c0408003000000001ff00000001110001ff000000011120010db8000000000000000000000068"
       "0a000064",
       1080, 0, 17, 1032},
      {"0b80deadcb090018000000000001ff00000001100001ff00000001107f0000097f00000a", 60, 0, 203, 24},
      {"0b80deadca1d001a013000000001ff00000001110002ff000000022220010db8000000000000000000000068"
       "0a0000640000208000000111000001000100022200000100003f00010000010203040506003f000300020102"
       "03040506003f00000002010203040506003f00010000010203040506",
       142, 1, 202, 26},
      {"0b80deadca1d0026013000000001ff00000001110002ff000000022220010db8000000000000000000000068"
       "0a0000640000208000000111000001000100022200000100003f00010000010203040506003f000300020102"
       "03040506003f00000002010203040506003f00010000010203040506",
       154, 1, 202, 38},
      {"0b80deadca1d002e013000000001ff00000001110002ff000000022220010db8000000000000000000000068"
       "0a0000640000208000000111000001000100022200000100003f00010000010203040506003f000300020102"
       "03040506003f00000002010203040506003f00010000010203040506",
       162, 1, 202, 46},
      {"0b80deadc81d0444013000000001ff00000001110002ff000000022220010db8000000000000000000000068"
       "0a0000640000208000000111000001000100022200000100003f00010000010203040506003f000300020102"
       "03040506003f00000002010203040506003f00010000010203040506c9061e0caaaaaaaabbbbbbbbbbbbbbbb"
       "0101003e07112222444444441107003e07112222444444440104000000001e0caaaaaaaabbbbbbbbbbbbbbbb",
       1208, 1, 17, 1032},
      {"0b80dead111d0408013000000001ff00000001110002ff000000022220010db8000000000000000000000068"
       "0a0000640000208000000111000001000100022200000100003f00010000010203040506003f000300020102"
       "03040506003f00000002010203040506003f00010000010203040506",
       1148, 1, 17, 1032},
  };
  for (const Sample& sample : samples) {
    Bytes bytes = from_hex(sample.headers);
    bytes.resize(sample.size);
    const auto packet = protect::parse_scion(bytes);
    ASSERT_TRUE(packet) << sample.headers;
    const protect::SpaoCovered& covered = packet->covered;
    EXPECT_EQ(std::tuple(covered.path_type, covered.upper_layer, covered.payload.size()),
              std::tuple(sample.path_type, sample.upper_layer, sample.payload_size));
    EXPECT_TRUE(protect::isd_as_text(covered.destination_as).starts_with("1-ff00:0:11"));
  }
}

}  // namespace
}  // namespace shinar::ioam
