// A packet with AH or SPAO, a message about an association, or a SCION packet. The first byte of
// the input says which, and how the channel is protected.
#include "protect/ah.h"
#include "protect/scion.h"
#include "tests/fuzz/target.h"
#include "tests/support/protected_ends.h"

namespace shinar::fuzz {
namespace {

using namespace ioam;

constexpr uint8_t kChannels = 12;  // and from there on, SCION

void open_channel(Ends& ends, uint8_t number) {
  ends.plan.auth = number / 2 == 0 ? ioam::AuthProtocol::ah : ioam::AuthProtocol::spao;
  ends.plan.algorithm = static_cast<ioam::SpaoAlgorithm>(number / 2 % 2);
  ends.choice = {(number & 4) != 0, (number & 8) != 0};
  ends.run_for(1100ms);
}

void read_scion(ByteView bytes) {
  const auto packet = protect::parse_scion(bytes);
  if (const auto spao = packet ? ioam::Spao::parse(packet->spao) : std::nullopt) {
    MacBatch batch;
    protect::SpaoAuthenticator().verifies(batch, protect::SpaoKey(Bytes(16)), *spao,
                                          packet->covered);
    protect::isd_as_text(packet->covered.source_as);
  }
}

void run_protection(ByteView input) {
  Reader reader(input);
  const uint8_t number = reader.u8();
  if (number >= kChannels) {
    return read_scion(reader.rest());
  }
  Bytes bytes = copy_of(reader.rest());
  const auto packet = parse_packet(bytes);
  if (!packet) {
    return;
  }
  Ends ends(number % 2 == 1);
  open_channel(ends, number);
  const Bytes genuine = ends.send();
  if (const auto control = parse_control(*packet);
      control && protect::AssociationMessage::parse(*control)) {
    ends.hand_over(bytes);
    ends.run_for(20ms);
    require(!ends.receive(ends.send()), "a message from outside does not close a channel");
  } else if (!ends.receive(bytes)) {
    require(std::ranges::equal(packet->payload, ioam::Packet(genuine).payload),
            "only what the sender sealed is accepted");
    require(ends.receive(bytes) == protect::Refusal::replayed, "and only once");
  }
}

// With a path of that type and size, and SPAO in an end-to-end extension.
Bytes scion_seed(uint8_t path_type, uint32_t path_head, size_t path_size) {
  Bytes seed{kChannels};
  Writer out(seed);
  out.u32(1).u8(201).u8((36 + path_size) / 4).u16(36).u8(path_type).zeros(3 + 16 + 8);
  if (path_size > 0) {
    const size_t epic = path_type == protect::ScionPacket::kEpic ? 16 : 0;
    out.zeros(epic).u32(path_head).zeros(path_size - epic - 4);
  }
  out.u8(17).u8(7).u8(2).u8(28).u32(1).zeros(8 + 16 + 4);
  require(protect::parse_scion(ByteView(seed).subspan(1)).has_value(), "a seed is a SCION packet");
  return seed;
}

std::vector<Bytes> protection_seeds() {
  constexpr uint32_t kOneSegmentOfTwoHops = 2 << 12;
  std::vector<Bytes> seeds{scion_seed(protect::ScionPacket::kEmpty, 0, 0),
                           scion_seed(protect::ScionPacket::kScion, kOneSegmentOfTwoHops, 36),
                           scion_seed(protect::ScionPacket::kOneHop, 0, 32),
                           scion_seed(protect::ScionPacket::kEpic, kOneSegmentOfTwoHops, 52)};
  for (uint8_t number = 0; number < kChannels; ++number) {
    Ends ends(number % 2 == 1);
    open_channel(ends, number);
    const Bytes sealed = ends.send();
    require(!ends.receive(sealed), "a seed is accepted");
    seeds.push_back(joined({number}, sealed));
    for (const Bytes& message : ends.heard) {
      seeds.push_back(joined({number}, message));
    }
  }
  return seeds;
}

}  // namespace

const Target kProtection{"protection", run_protection, protection_seeds};

}  // namespace shinar::fuzz
