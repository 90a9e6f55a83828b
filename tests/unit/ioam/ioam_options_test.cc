// What RFC 9197, 9326, 9486 and the gmac draft ask of each field of an option.
#include <gtest/gtest.h>

#include "base/text.h"
#include "dataplane/exporter.h"
#include "ioam/wire/signed_trace.h"
#include "tests/sim/scripted_peer.h"
#include "tests/support/trace_path.h"

namespace shinar::ioam {
namespace {

using sim::from_hex;
using sim::TracePath;

constexpr size_t kTraceDataAt = 48;
constexpr size_t kGmacHeaderAt = kTraceDataAt + kTraceHeaderSize;
constexpr size_t kGmacIcvAt = kGmacHeaderAt + ProtectionHeader::kSize - sizeof(Tag);
constexpr uint8_t kAllOptions =
    dataplane::kWithTrace | dataplane::kWithEdgeToEdge | dataplane::kWithDirectExport;

std::string hex_at(const Bytes& bytes, size_t start, size_t size) {
  return hex(ByteView(bytes).subspan(start, size));
}

TEST(IoamOptions, EachIsInItsHeaderAlignedAndWithReservedFieldsZero) {
  TracePath path(3);
  const Bytes bytes =
      path.encapsulate({.hops = 2, .method = trust::Method::none, .options = kAllOptions});
  EXPECT_EQ(hex_at(bytes, 6, 1), "00");
  // NodeLen 5, no flags, and room for one more entry.
  EXPECT_EQ(hex_at(bytes, 40, 16), hex(from_hex("3c090100 31320000 007b2805 f2000000")));
  EXPECT_EQ(hex_at(bytes, 96, 12), hex(from_hex("11120004 007b00c0 f2000000")));
  EXPECT_EQ(hex_at(bytes, 112, 20), hex(from_hex("00000000 01020000 2b030100 11160003 007bb000")));
  EXPECT_EQ(hex_at(bytes, 148, 12), hex(from_hex("01020000 29020400 00000000")));
}

TEST(IoamOptions, EveryMethodNamesTheNamespaceFirstAndKeepsTheAlignment) {
  TracePath path(3, true);
  for (const trust::Method method :
       {trust::Method::signature, trust::Method::hop_mac, trust::Method::chained_mac,
        trust::Method::ratchet, trust::Method::gmac}) {
    const Bytes bytes = path.encapsulate({.method = method, .options = kAllOptions});
    const Packet packet(bytes);
    ASSERT_GE(packet.option_count, 4);
    for (const Option& option : packet.options()) {
      const size_t start = packet.offset_of(option.data);
      EXPECT_EQ(std::tuple(start % 4, option.data.size() % 4, bytes[start - 2]),
                std::tuple(0, 0, 0));
      EXPECT_EQ(option.namespace_id(), 123);
    }
    // The draft has no protected form of Direct Export.
    EXPECT_EQ(std::ranges::count(packet.options(), kDirectExport, &Option::type), 1);
  }
}

// With gmac the daemon writes the entry itself, and not the kernel.
TEST(IoamTransit, ChangesOnlyItsEntryTheRoomThatIsLeftAndItsSignature) {
  TracePath path(3);
  Bytes before =
      path.encapsulate({.hops = 3, .method = trust::Method::gmac, .options = kAllOptions});
  const Packet layout(before);
  const size_t export_at = layout.offset_of(layout.options()[3].data);
  ASSERT_EQ(before[export_at - 1], kDirectExport);
  before[export_at - 1] = 99;  // an Option-Type that nobody knows
  Bytes after = before;
  ASSERT_EQ(path.sign(after, 1), Signing::done);
  const Packet packet(after);
  const SignedTrace found(packet, 123, trust::kDefaultIntegrityType);
  ASSERT_EQ(found.trace->count, 2);
  EXPECT_EQ(found.trace->remaining, 20);
  EXPECT_EQ(found.trace->entry(1).data(), found.trace->filled.data());
  EXPECT_EQ(node_id_in(found.trace->entry(1)), path.locator_tables[1].own_node_id());
  EXPECT_EQ(hex(found.trace->entry(1).last(4)), "ffffffff");  // it knows no queue depth
  for (const ByteView part :
       {packet.bytes.subspan(kTraceDataAt + 3, 1), packet.bytes.subspan(kGmacIcvAt, sizeof(Tag)),
        found.trace->entry(1), found.slot(1),
        found.integrity_option->data.last(Integrity::kMutableSize).first(4)}) {
    copy_bytes(part, &before[packet.offset_of(part)]);
  }
  EXPECT_EQ(hex(after), hex(before));
}

TEST(IoamTransit, WithNoRoomItSetsOverflowAndNothingElse) {
  TracePath path(3);
  Bytes expected = path.encapsulate({.hops = 1, .method = trust::Method::gmac});
  Bytes packet = expected;
  EXPECT_EQ(path.sign(packet, 1), Signing::trace_full);
  expected[kTraceDataAt + 2] |= 4;
  EXPECT_EQ(hex(packet), hex(expected));
}

TEST(IoamTransit, LeavesAloneAnotherNamespaceAndRoomThatIsNotThere) {
  TracePath path(3);
  for (const size_t place : {kTraceDataAt + 1, kTraceDataAt + 3}) {
    Bytes sent = path.encapsulate({.method = trust::Method::gmac});
    sent[place] = 0x7f;
    Bytes packet = sent;
    EXPECT_NE(path.sign(packet, 1), Signing::done);
    EXPECT_EQ(hex(packet), hex(sent));
  }
}

TEST(IoamTransit, FillsUndefinedFieldsWithOnesAndIgnoresReservedOnes) {
  TracePath path(3);
  Bytes packet = path.encapsulate(
      {.fields = kNodeIdField | trace_bit(12) | trace_bit(21) | kSnapshotField | trace_bit(23),
       .method = trust::Method::gmac});
  packet[kTraceDataAt + 7] = 0xff;
  ASSERT_EQ(path.sign(packet, 1), Signing::done);
  const Trace trace = *parse_trace(Packet(packet).options()[0].data, kProtectedTrace);
  // The last word is a snapshot of no length and no schema.
  EXPECT_EQ(hex(trace.entry(1).subspan(4)), "ffffffffffffffff00ffffff");
  EXPECT_EQ(packet[kTraceDataAt + 7], 0xff);
}

TEST(IoamOptions, NoFieldThatCanBeAskedForIsUndefinedOrReserved) {
  for (const TraceField& field : kTraceFields) {
    EXPECT_EQ(field.bits & 0x000ffd, 0) << field.name;
  }
}

TEST(IoamOptions, UnknownFieldsOfEdgeToEdgeAndDirectExportAreIgnored) {
  const Bytes numbered = from_hex("007b 4fff 00000007");
  EXPECT_EQ(parse_edge_to_edge({kEdgeToEdge, false, numbered}).value().sequence, 7);
  const auto request =
      parse_direct_export(from_hex("007b 0061 800000ff 00000006 00000001 00000002"));
  ASSERT_TRUE(request);
  EXPECT_EQ(request->trace_type, kNodeIdField);
  EXPECT_EQ(request->flow_id, std::nullopt);
  EXPECT_EQ(request->sequence, 6);
}

TEST(DirectExport, TransitTakesItOnlyFromHopByHopAndInItsNamespace) {
  TracePath path(3);
  dataplane::Exporter exporter(path.keyrings[1], path.node, path.environment());
  exporter.set_rate(100);
  Bytes bytes =
      path.encapsulate({.method = trust::Method::none, .options = dataplane::kWithDirectExport});
  EXPECT_TRUE(exporter.in_transit(Packet(bytes), {}, path.now));
  bytes[6] = net::kDestinationOptions;
  EXPECT_FALSE(exporter.in_transit(Packet(bytes), {}, path.now));
  EXPECT_TRUE(exporter.at_an_end(Packet(bytes), {}, false, path.now));
  bytes[6] = net::kHopByHop;
  bytes[kTraceDataAt + 1] ^= 1;
  EXPECT_FALSE(exporter.in_transit(Packet(bytes), {}, path.now));
}

TEST(GmacDraft, ReservedIsSentAsZeroAndIgnored) {
  TracePath path(3);
  Bytes packet = path.encapsulate({.method = trust::Method::gmac});
  EXPECT_EQ(hex_at(packet, kGmacHeaderAt, 4), "000c0000");
  packet[kGmacHeaderAt + 2] = packet[kGmacHeaderAt + 3] = 0xff;
  EXPECT_EQ(path.deliver(path.carry(packet)), Verdict::valid);
  EXPECT_EQ(parse_trace(path.last.trace())->count, 3);
}

TEST(GmacDraft, TheCounterStartsAtZeroForEachKeyId) {
  TracePath path(2, true);
  const auto key_id_and_counter = [&] {
    const Bytes packet = path.encapsulate({.method = trust::Method::gmac});
    return std::pair<int, uint64_t>(packet.at(kGmacHeaderAt + 4),
                                    Reader(ByteView(packet).subspan(kGmacHeaderAt + 8)).u64());
  };
  const auto [key_id, counter] = key_id_and_counter();
  EXPECT_EQ(counter, 0);
  EXPECT_EQ(key_id_and_counter(), std::pair(key_id, uint64_t{1}));
  ++path.keyrings[0].peers.edit(path.locator_tables.back().self).held[0].id;
  path.keyrings[0].note_held_change();
  EXPECT_EQ(key_id_and_counter(), std::pair(key_id + 1, uint64_t{0}));
}

TEST(GmacDraft, AnOptionCannotBeTradedForItsUnprotectedKind) {
  TracePath path(3);
  for (const uint8_t type : {kProtectedTrace, kProtectedEdgeToEdge}) {
    Bytes bytes = path.carry(
        path.encapsulate({.method = trust::Method::gmac,
                          .options = dataplane::kWithTrace | dataplane::kWithEdgeToEdge}));
    const Packet packet(bytes);
    const Option& option = *std::ranges::find(packet.options(), type, &Option::type);
    const std::span data =
        std::span(bytes).subspan(packet.offset_of(option.data) - 3, option.data.size() + 3);
    // The data moves up over the protection header, and padding takes the room that is left.
    const size_t header =
        3 + (type == kProtectedTrace ? kTraceHeaderSize : EdgeToEdge::kHeaderSize);
    std::memmove(&data[header], &data[header + ProtectionHeader::kSize],
                 data.size() - header - ProtectionHeader::kSize);
    std::ranges::fill(data.last(ProtectionHeader::kSize), 0);
    data[0] -= ProtectionHeader::kSize;
    data[2] -= kProtectedTrace;
    EXPECT_EQ(path.deliver(bytes), Verdict::forged) << int{type};
  }
}

}  // namespace
}  // namespace shinar::ioam
