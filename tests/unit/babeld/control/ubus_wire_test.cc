// The wire format of ubus.
#include <gtest/gtest.h>

#include "babeld/control/ubus/from_json.h"
#include "base/json.h"
#include "base/text.h"
#include "tests/sim/scripted_peer.h"

namespace shinar::ubus {
namespace {

// What ubusd delivers for: ubus call babeld add_filter '{"ifname":"eth0","type":1,"metric":-2}'
constexpr std::string_view kCapturedCall =
    "00050002 b2ea347d 00000074 03000008 cde40040 0400000f 6164645f 66696c74 65720000"
    "0c000009 726f6f74 00000000 0d000009 726f6f74 00000000 07000040"
    "83000015 00066966 6e616d65 00000000 65746830 00000000"
    "85000010 00047479 70650000 00000001 85000014 00066d65 74726963 00000000 fffffffe";

Bytes captured_fields() {
  const Bytes message = sim::from_hex(kCapturedCall);
  return {message.begin() + Frame::kSize, message.end()};
}

TEST(UbusWire, ReadsACallAtAnyAlignment) {
  for (size_t offset = 0; offset < 4; ++offset) {
    Bytes buffer(offset);
    Writer(buffer).bytes(sim::from_hex(kCapturedCall));
    const ByteView message = ByteView(buffer).subspan(offset);
    const Frame frame = parse_frame(message).value();
    EXPECT_EQ(frame.header.type, MessageType::invoke);
    EXPECT_EQ(frame.header.sequence, 2);
    EXPECT_EQ(frame.header.peer, 0xb2ea347dU);
    EXPECT_EQ(frame.fields_size, message.size() - Frame::kSize);
    const Fields fields = parse_fields(message.subspan(Frame::kSize)).value();
    EXPECT_EQ(fields.object, 0xcde40040U);
    EXPECT_EQ(fields.method, "add_filter");
    EXPECT_EQ(find_value(fields.data, "ifname").value().string(), "eth0");
    EXPECT_EQ(find_value(fields.data, "metric").value().int32(), -2);
    EXPECT_EQ(find_value(fields.data, "type").value().string(), std::nullopt);
    EXPECT_FALSE(find_value(fields.data, "if"));
  }
}

TEST(UbusWire, WritesWhatLibubusWrites) {
  std::string out = "odd";
  Encoder encoder(out);
  const size_t message = encoder.begin(Header{MessageType::invoke, 2, 0xb2ea347d});
  encoder.int32(Field::object, 0xcde40040);
  encoder.string(Field::method, "add_filter");
  encoder.string(Field{12}, "root");
  encoder.string(Field{13}, "root");
  const size_t data = encoder.begin(Field::data);
  encoder.string("ifname", "eth0");
  encoder.int32("type", 1);
  encoder.int32("metric", static_cast<uint32_t>(-2));
  encoder.end(data);
  encoder.end(message);
  EXPECT_EQ(hex(bytes_of(out).subspan(3)), hex(sim::from_hex(kCapturedCall)));
}

TEST(UbusWire, ATruncatedCallHasNoArguments) {
  const Bytes whole = captured_fields();
  for (size_t size = 0; size < whole.size(); ++size) {
    const auto fields = parse_fields(ByteView(whole).first(size));
    EXPECT_TRUE(!fields || fields->data.empty()) << size;
  }
}

TEST(UbusWire, RefusesAMalformedFrame) {
  EXPECT_TRUE(parse_frame(sim::from_hex("0000 0000 00000000 00000004")));
  for (const char* frame : {"0100 0000 00000000 00000004", "0000 0000 00000000 00000003",
                            "0000 0000 00000000 000000"}) {
    EXPECT_FALSE(parse_frame(sim::from_hex(frame))) << frame;
  }
}

TEST(UbusWire, RefusesMalformedArguments) {
  EXPECT_TRUE(parse_fields(sim::from_hex("07000010 8500000c 00016100 00000001")));
  for (const char* fields : {
           "07000010 85000000 00016100 00000001",  // shorter than its own word
           "07000010 85000010 00016100 00000001",  // longer than the table
           "07000010 0500000c 00016100 00000001",  // no name
           "07000010 8500000c 00096100 00000001",  // a name longer than the value
           "07000010 8500000c 00016161 00000001",  // a name with no NUL
           "07000010 85000009 00026161 00000000",  // a name with no padding
       }) {
    EXPECT_FALSE(parse_fields(sim::from_hex(fields))) << fields;
  }
}

TEST(UbusWire, AStringEndsAtItsOnlyNul) {
  using namespace std::string_view_literals;
  EXPECT_EQ((Value{ValueType::string, "", bytes_of("ab\0"sv)}.string()), "ab");
  for (const std::string_view payload : {""sv, "ab"sv, "a\0b\0"sv}) {
    EXPECT_FALSE((Value{ValueType::string, "", bytes_of(payload)}.string()));
  }
}

TEST(UbusWire, AReportKeepsItsTypes) {
  const JsonObject report = JsonObject()
                                .add("s", std::string_view("\",\\}\n"))
                                .add("i", -1)
                                .add("l", uint64_t{1} << 31)
                                .add("f", 1.5)
                                .add("b", true)
                                .add("n", std::optional<int>())
                                .add("t", JsonObject().add("e", JsonObject()))
                                .add("a", std::vector<int>{7, 8});
  std::string out;
  Encoder encoder(out);
  encode_json_members(report.text(), encoder);
  EXPECT_EQ(hex(bytes_of(out)), hex(sim::from_hex("83000013 00017300 222c5c7d 5c753030 30610000"
                                                  "8500000c 00016900 ffffffff"
                                                  "84000010 00016c00 00000000 80000000"
                                                  "88000010 00016600 3ff80000 00000000"
                                                  "87000009 00016200 01000000"
                                                  "80000008 00016e00"
                                                  "82000010 00017400 82000008 00016500"
                                                  "81000020 00016100 8500000c 00000000 00000007"
                                                  "8500000c 00000000 00000008")));
}

}  // namespace
}  // namespace shinar::ubus
