#include "ioam/wire/loss_messages.h"

namespace shinar::ioam {
namespace {

constexpr size_t kEmptyHopByHopSize = 8;
constexpr uint8_t kPaddingOption = 1;
constexpr uint8_t kHasDestination = 1;
constexpr uint8_t kSeries = 2;
constexpr uint8_t kRerouted = 1;
constexpr uint8_t kProvisional = 2;
constexpr uint16_t kNoInterface = 0xffff;
// Later than any clock, and small enough that no difference or sum of differences overflows.
constexpr uint64_t kLatestMicrosecond = uint64_t{1} << 56;

Address read_address(Reader& reader) {
  std::array<uint8_t, 16> bytes{};
  reader.read(bytes);
  return Address(bytes);
}

std::optional<uint32_t> read_interface(Reader& reader) {
  const uint16_t id = reader.u16();
  return id != kNoInterface ? std::optional<uint32_t>(id) : std::nullopt;
}

SightingRequest read_range(Reader& reader) {
  const uint8_t leg = reader.u8();
  if (leg > static_cast<uint8_t>(Leg::backward)) {
    reader.fail();
  }
  return {leg == 0 ? Leg::forward : Leg::backward, reader.u16(), reader.u16()};
}

}  // namespace

Bytes counted_probe_packet(const Address& from, const Address& to, const CountedProbe& probe,
                           size_t size) {
  constexpr size_t kHeaders = net::kIpv6HeaderSize + kEmptyHopByHopSize + Control::kHeaderSize;
  Bytes body;
  Writer(body)
      .u64(probe.index)
      .u8(kLossVersion)
      .u8(probe.first_hop_limit)
      .u8((probe.destination ? kHasDestination : 0) | (probe.series ? kSeries : 0))
      .u8(0)
      .bytes(probe.destination.value_or(Address()).mapped())
      .bytes(probe.source.mapped());
  body.resize(std::max(kHeaders + body.size(), size) - kHeaders);
  const ControlType type =
      probe.leg == Leg::forward ? ControlType::probe : ControlType::probe_answer;
  const Bytes bare =
      control_packet(from, to, {type, probe.number, Control::kCounted, probe.run, body});
  const ByteView message = ByteView(bare).subspan(net::kIpv6HeaderSize);
  Bytes packet;
  net::write_ipv6_header(packet, {from, to, probe.first_hop_limit}, net::kHopByHop,
                         kEmptyHopByHopSize + message.size());
  Writer(packet).u8(net::kControlProtocol).u8(0).u8(kPaddingOption).u8(4).zeros(4).bytes(message);
  return packet;
}

std::optional<CountedProbe> parse_counted_probe(const Packet& packet) {
  const auto control = parse_control(packet);
  if (!control || (control->flags & Control::kCounted) == 0 ||
      (control->type != ControlType::probe && control->type != ControlType::probe_answer)) {
    return std::nullopt;
  }
  Reader reader(control->rest);
  CountedProbe probe{control->nonce, control->value,
                     control->type == ControlType::probe ? Leg::forward : Leg::backward,
                     reader.u64()};
  const uint8_t version = reader.u8();
  probe.first_hop_limit = reader.u8();
  const uint8_t flags = reader.u8();
  reader.u8();
  if (const Address destination = read_address(reader); (flags & kHasDestination) != 0) {
    probe.destination = destination;
  }
  probe.source = read_address(reader);
  probe.series = (flags & kSeries) != 0;
  return reader.ok() && version == kLossVersion ? std::optional(probe) : std::nullopt;
}

Bytes SightingRequest::encode() const {
  Bytes body;
  Writer(body).u8(static_cast<uint8_t>(leg)).u16(first).u16(last);
  return body;
}

std::optional<SightingRequest> SightingRequest::decode(ByteView body) {
  Reader reader(body);
  const SightingRequest request = read_range(reader);
  const bool sound = request.first <= request.last &&
                     size_t{request.last} - request.first < kMaxSightingsPerReport;
  return reader.ok() && sound ? std::optional(request) : std::nullopt;
}

Bytes SightingReport::encode() const {
  Bytes body = complete.encode();
  Writer writer(body);
  writer.u16(namespace_id).u8(integrity_type);
  for (const Sighting& each : sightings) {
    writer.u16(each.number).u8(each.distance);
    writer.u8((each.rerouted ? kRerouted : 0) | (each.provisional ? kProvisional : 0));
    writer.u16(each.in.value_or(kNoInterface)).u16(each.out.value_or(kNoInterface));
    writer.u64(static_cast<uint64_t>(each.since_1970.count()));
  }
  return body;
}

std::optional<SightingReport> SightingReport::decode(ByteView body) {
  Reader reader(body);
  SightingReport report{read_range(reader), reader.u16(), reader.u8()};
  while (!reader.empty() && report.sightings.size() < kMaxSightingsPerReport) {
    Sighting sighting{reader.u16(), reader.u8()};
    const uint8_t flags = reader.u8();
    sighting.rerouted = (flags & kRerouted) != 0;
    sighting.provisional = (flags & kProvisional) != 0;
    sighting.in = read_interface(reader);
    sighting.out = read_interface(reader);
    const uint64_t time = reader.u64();
    if (time > kLatestMicrosecond || sighting.distance == 0) {
      return std::nullopt;
    }
    sighting.since_1970 = Duration(time);
    report.sightings.push_back(sighting);
  }
  return reader.ok() && reader.empty() ? std::optional(report) : std::nullopt;
}

Bytes ProtectionReport::encode() const {
  const auto number = std::ranges::find(kOutcomes, outcome) - kOutcomes.begin();
  Bytes body;
  Writer(body).u8(static_cast<uint8_t>(number)).u32(static_cast<uint32_t>(clock_error_ms));
  return body;
}

std::optional<ProtectionReport> ProtectionReport::decode(ByteView body) {
  Reader reader(body);
  const uint8_t number = reader.u8();
  const auto clock_error_ms = static_cast<int32_t>(reader.u32());
  if (!reader.ok() || number >= kOutcomes.size()) {
    return std::nullopt;
  }
  return ProtectionReport{kOutcomes[number], clock_error_ms};
}

Bytes AuditRequest::encode() const {
  Bytes body;
  Writer(body).bytes(ingress.bytes).u64(index).u64(first);
  return body;
}

std::optional<AuditRequest> AuditRequest::decode(ByteView body) {
  Reader reader(body);
  AuditRequest request;
  reader.read(request.ingress.bytes);
  request.index = reader.u64();
  request.first = reader.u64();
  return reader.ok() ? std::optional(request) : std::nullopt;
}

Bytes encode_trace_set(const TraceSet& traces) {
  Bytes body(kMaxAuditedTraces / 8);
  for (size_t bit = 0; bit < kMaxAuditedTraces; ++bit) {
    if (traces[bit]) {
      body[bit / 8] |= static_cast<uint8_t>(0x80U >> bit % 8);
    }
  }
  return body;
}

std::optional<TraceSet> decode_trace_set(ByteView body) {
  if (body.size() != kMaxAuditedTraces / 8) {
    return std::nullopt;
  }
  TraceSet traces;
  for (size_t bit = 0; bit < kMaxAuditedTraces; ++bit) {
    traces[bit] = (body[bit / 8] & 0x80U >> bit % 8) != 0;
  }
  return traces;
}

}  // namespace shinar::ioam
