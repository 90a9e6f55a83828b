#pragma once

#include <string>
#include <vector>

#include "babeld/mesh/settings.h"
#include "babeld/protocol/types.h"
#include "base/address.h"
#include "base/time.h"
#include "crypto/ed25519.h"

// What one router says of itself and its links. The format is in docs/reference/mesh-formats.md.
namespace shinar::mesh {

enum class LinkKind : uint8_t { wired, wireless, tunnel };
// All but the first are the causes for which a link is lost.
enum class LinkStatus : uint8_t { up, carrier, silent, one_way };

// Which router a neighbour is. Babel does not say, so this is inferred from its routes.
struct FarEnd {
  enum class Evidence : uint8_t {
    none,
    nearest,  // the origin of its best route, which may lie behind it
    origin,   // it originates routes under this id
    locator,  // among them is a locator of the domain
  };

  Evidence evidence = Evidence::none;
  RouterId router;

  bool certain() const { return evidence >= Evidence::origin; }
  bool operator==(const FarEnd&) const = default;
};

// One neighbour on one interface, as the reporting router sees it.
struct Link {
  std::string interface;
  Address own_address;
  Address address;
  FarEnd far_end;
  LinkKind kind = LinkKind::wired;
  LinkStatus status = LinkStatus::up;
  Time since{};  // when it was lost, or came up
  // These are known only while it is up. The first two are the shares of Hellos that arrive.
  std::optional<uint8_t> received_percent;
  std::optional<uint8_t> sent_percent;
  Metric cost = kInfinity;
  std::optional<Duration> round_trip;

  bool up() const { return status == LinkStatus::up; }
  bool operator==(const Link&) const = default;
};

struct LinkEvent {
  size_t link = 0;  // its place in the report
  LinkStatus status = LinkStatus::up;
  Time time{};

  bool operator==(const LinkEvent&) const = default;
};

struct Report {
  RouterId router;
  uint64_t serial = 0;  // drawn for each report, and never 0
  std::optional<Coordinates> coordinates;
  std::vector<Link> links;
  std::vector<LinkEvent> events;

  // Its times are by its author's steady clock, which read `theirs` when ours read `ours`. None
  // ends up later than that.
  void convert_times(Time theirs, Time ours);
  bool operator==(const Report&) const = default;
};

// Cut to the length and the alphabet that a report allows.
std::string reportable_name(std::string_view interface);

// A reading of a steady clock, in whole milliseconds.
void write_time(Writer& out, Time time);
Time read_time(Reader& in);

Bytes encode(const Report& report);
[[nodiscard]] std::optional<Report> decode_report(ByteView bytes);

Bytes sign(const Report& report, const Ed25519& key);
// Nothing unless it is well formed and signed with that key.
[[nodiscard]] std::optional<Report> verify_report(ByteView bytes, const Ed25519& key);

}  // namespace shinar::mesh
