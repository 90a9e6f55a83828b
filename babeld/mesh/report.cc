#include "babeld/mesh/report.h"

#include "babeld/mesh/limits.h"
#include "policy/signed.h"

namespace shinar::mesh {
namespace {

constexpr uint8_t kReportVersion = 1;
constexpr std::string_view kReportPurpose = "shinar mesh report";
constexpr uint8_t kHasCoordinates = 1;
constexpr uint8_t kUnknownPercent = UINT8_MAX;
constexpr uint32_t kUnknownRoundTrip = UINT32_MAX;

bool is_visible_ascii(char character) {
  return character > ' ' && character <= '~';
}

template <class Enum>
Enum read_enum(Reader& in, Enum last) {
  const uint8_t value = in.u8();
  if (value > static_cast<uint8_t>(last)) {
    in.fail();
  }
  return static_cast<Enum>(value);
}

std::optional<uint8_t> read_percent(Reader& in) {
  const uint8_t value = in.u8();
  if (value == kUnknownPercent) {
    return std::nullopt;
  }
  if (value > 100) {
    in.fail();
  }
  return value;
}

int32_t read_angle(Reader& in, int32_t largest) {
  const auto angle = static_cast<int32_t>(in.u32());
  if (angle < -largest || angle > largest) {
    in.fail();
  }
  return angle;
}

Address read_link_local(Reader& in) {
  std::array<uint8_t, 16> bytes{};
  in.read(bytes);
  const Address address(bytes);
  if (!address.is_link_local()) {
    in.fail();
  }
  return address;
}

void write_link(Writer& out, const Link& link) {
  out.u8(link.interface.size()).bytes(bytes_of(link.interface));
  out.bytes(link.own_address.mapped()).bytes(link.address.mapped());
  out.u8(static_cast<uint8_t>(link.far_end.evidence)).bytes(link.far_end.router.bytes);
  out.u8(static_cast<uint8_t>(link.kind)).u8(static_cast<uint8_t>(link.status));
  write_time(out, link.since);
  out.u8(link.received_percent.value_or(kUnknownPercent));
  out.u8(link.sent_percent.value_or(kUnknownPercent)).u16(link.cost.value);
  out.u32(link.round_trip ? static_cast<uint32_t>(*link.round_trip / 1us) : kUnknownRoundTrip);
}

Link read_link(Reader& in) {
  Link link;
  link.interface = text_of(in.take(in.u8()));
  link.own_address = read_link_local(in);
  link.address = read_link_local(in);
  link.far_end.evidence = read_enum(in, FarEnd::Evidence::locator);
  in.read(link.far_end.router.bytes);
  link.kind = read_enum(in, LinkKind::tunnel);
  link.status = read_enum(in, LinkStatus::one_way);
  link.since = read_time(in);
  link.received_percent = read_percent(in);
  link.sent_percent = read_percent(in);
  link.cost = {in.u16()};
  if (const uint32_t microseconds = in.u32(); microseconds != kUnknownRoundTrip) {
    link.round_trip = Duration(microseconds);
  }
  if (link.interface.empty() || link.interface != reportable_name(link.interface) ||
      (link.far_end.evidence != FarEnd::Evidence::none && !link.far_end.router.valid())) {
    in.fail();
  }
  return link;
}

}  // namespace

void Report::convert_times(Time theirs, Time ours) {
  const auto convert = [&](Time& time) { time = ours - std::max(theirs - time, Duration()); };
  for (Link& link : links) {
    convert(link.since);
  }
  for (LinkEvent& event : events) {
    convert(event.time);
  }
}

std::string reportable_name(std::string_view interface) {
  std::string name(interface.substr(0, kMaxInterfaceName));
  std::ranges::replace_if(name, std::not_fn(is_visible_ascii), '?');
  return name;
}

void write_time(Writer& out, Time time) {
  out.u64(static_cast<uint64_t>(time.time_since_epoch() / 1ms));
}

Time read_time(Reader& in) {
  // 139 years, so that no sum of times overflows.
  constexpr uint64_t kLatest = uint64_t{1} << 42;
  const uint64_t milliseconds = in.u64();
  if (milliseconds >= kLatest) {
    in.fail();
    return {};
  }
  return Time(1ms * static_cast<int64_t>(milliseconds));
}

Bytes encode(const Report& report) {
  Bytes bytes;
  Writer out(bytes);
  out.u8(kReportVersion).u8(report.coordinates ? kHasCoordinates : 0);
  out.bytes(report.router.bytes).u64(report.serial);
  if (report.coordinates) {
    out.u32(static_cast<uint32_t>(report.coordinates->latitude));
    out.u32(static_cast<uint32_t>(report.coordinates->longitude));
  }
  out.u16(report.links.size()).u16(report.events.size());
  for (const Link& link : report.links) {
    write_link(out, link);
  }
  for (const LinkEvent& event : report.events) {
    out.u16(event.link).u8(static_cast<uint8_t>(event.status));
    write_time(out, event.time);
  }
  return bytes;
}

// Unknown flags, and whatever follows the events, are left for later additions.
std::optional<Report> decode_report(ByteView bytes) {
  Reader in(bytes);
  if (in.u8() != kReportVersion) {
    return std::nullopt;
  }
  Report report;
  const uint8_t flags = in.u8();
  in.read(report.router.bytes);
  report.serial = in.u64();
  if ((flags & kHasCoordinates) != 0) {
    report.coordinates = {read_angle(in, Coordinates::kMaxLatitude),
                          read_angle(in, Coordinates::kMaxLongitude)};
  }
  const size_t links = in.u16();
  const size_t events = in.u16();
  if (links > kMaxLinks || events > kMaxLinkEvents) {
    return std::nullopt;
  }
  while (in.ok() && report.links.size() < links) {
    report.links.push_back(read_link(in));
  }
  while (in.ok() && report.events.size() < events) {
    report.events.push_back({in.u16(), read_enum(in, LinkStatus::one_way), read_time(in)});
    if (report.events.back().link >= links) {
      in.fail();
    }
  }
  return in.ok() ? std::optional(std::move(report)) : std::nullopt;
}

Bytes sign(const Report& report, const Ed25519& key) {
  Bytes bytes = encode(report);
  policy::append_signature(bytes, kReportPurpose, key);
  return bytes;
}

std::optional<Report> verify_report(ByteView bytes, const Ed25519& key) {
  const auto body = policy::signed_body(bytes, kReportPurpose, key);
  return body ? decode_report(*body) : std::nullopt;
}

}  // namespace shinar::mesh
