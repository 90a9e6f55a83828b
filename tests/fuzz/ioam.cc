// A packet with IOAM options, or a user's packet, or a control message. The input is a byte that
// says where it turns up, a byte for the plan by which the ingress encapsulates, and the packet.
#include "base/net/fragments.h"
#include "base/net/icmp.h"
#include "base/net/stub.h"
#include "dataplane/exporter.h"
#include "dataplane/loss/probe_tally.h"
#include "ioam/sign/signed_report.h"
#include "ioam/verify/trace_result.h"
#include "ioam/wire/describe.h"
#include "tests/fuzz/target.h"
#include "tests/support/examinations.h"
#include "tests/support/trace_path.h"

namespace shinar::fuzz {
namespace {

using namespace ioam;

enum Place : uint8_t { kParsers, kTransit, kEgress, kIngress };
constexpr uint8_t kPlans = 36;

dataplane::TracePlan plan_from(uint8_t number) {
  dataplane::TracePlan plan{
      .hops = 3, .method = static_cast<trust::Method>(number % trust::kMethodNames.size())};
  const size_t rest = number % kPlans / trust::kMethodNames.size();
  plan.mac =
      plan.method == trust::Method::hop_mac ? static_cast<trust::HopMac>(rest % 3) : plan.mac;
  if (plan.method == trust::Method::chained_mac && rest == 2) {
    plan.mac = trust::HopMac::aes_cmac;
  }
  if (rest >= 3) {
    plan.options |= dataplane::kWithEdgeToEdge | dataplane::kWithDirectExport;
  }
  return plan;
}

bool with_identities(uint8_t number) {
  return trust::needs_identity(plan_from(number).method) ||
         number / trust::kMethodNames.size() % 2 == 1;
}

void read_as_a_users_packet(ByteView bytes, size_t room) {
  if (!net::parse_ip(bytes)) {
    return;
  }
  net::transport_of(bytes);
  net::icmp_error(bytes, Address(), room);
  for (const Bytes& fragment : net::Oversize(bytes, room, 1500, 1).fragments) {
    require(fragment.size() <= room && net::parse_ip(fragment), "a fragment is a packet, and fits");
  }
  Bytes own = copy_of(bytes);
  require(net::mark_congestion(own) || std::ranges::equal(own, bytes),
          "a packet that cannot take a congestion mark is left as it is");
  const Bytes stub = net::stub_of(bytes);
  require(net::parse_ip(stub) && stub.size() <= bytes.size(), "a stub is a packet, and no larger");
}

void read_options(const ioam::Packet& packet) {
  for (const ioam::Option& option : packet.options()) {
    describe(option, trust::Domain().integrity_type).text();
  }
}

// Whatever a router reports, each probe is judged once, and no link loses more than it was sent.
void tally_report(const SightingReport& report) {
  require(SightingReport::decode(report.encode()) == report, "a report is written as it is read");
  dataplane::ProbeTally tally(sim::Mesh::id_of(0), sim::Mesh::id_of(2));
  for (uint16_t number = 1; number <= 3; ++number) {
    tally.note_sent({number}, Time(1s));
  }
  tally.note_answer({2, 2}, Time(2s));
  for (Time now(2s); now < Time(60s) && !tally.idle(); now += 1s) {
    tally.note_report(sim::Mesh::id_of(1), report, false);
    tally.advance(now);
  }
  require(tally.judged() == 3, "no report keeps a probe from being judged");
  for (const dataplane::LinkTally& link : tally.links()) {
    require(link.lost <= link.sent && link.sent <= 3, "a link's counts add up");
  }
}

void read_loss_messages(const sim::TracePath& path, const Packet& packet, const Control& control) {
  if (const auto probe = parse_counted_probe(packet)) {
    const Bytes again = counted_probe_packet(packet.source, packet.destination, *probe, 0);
    require(parse_counted_probe(Packet(again)) == probe, "a probe is written as it is read");
  }
  std::ignore = SightingRequest::decode(control.rest);
  std::ignore = AuditRequest::decode(control.rest);
  if (const auto sealed = read_signed_report(path.keyrings[0], sim::Mesh::id_of(2), control)) {
    std::ignore = decode_trace_set(sealed->body);
    std::ignore = ProtectionReport::decode(sealed->body);
    if (const auto report = SightingReport::decode(sealed->body)) {
      tally_report(*report);
    }
  }
}

// The reports are unsigned, so that a change to one does not end at its signature.
std::vector<Bytes> loss_seeds() {
  const auto message = [](ControlType type, size_t blank, ByteView body) {
    Bytes rest(blank);
    Writer(rest).bytes(body);
    return joined({kIngress, 0}, control_packet({}, {}, {type, kLossVersion, 0, 1, rest}));
  };
  constexpr size_t kKeyIdAndTag = 20;
  const SightingReport report{{Leg::forward, 1, 3}, 123, 126, {{1, 1}, {2, 1, true, 3, 4, 5s}}};
  return {joined({kIngress, 0}, counted_probe_packet({}, {}, {.destination = Address()}, 0)),
          message(ControlType::sighting_report, kKeyIdAndTag, report.encode()),
          message(ControlType::sighting_request, 0, report.complete.encode()),
          message(ControlType::audit_request, 0, AuditRequest().encode()),
          message(ControlType::audit_report, kKeyIdAndTag, encode_trace_set(5))};
}

void export_it(const sim::TracePath& path, const ioam::Packet& packet) {
  dataplane::Exporter exporter(path.keyrings[1], path.node, path.environment());
  exporter.set_rate(10);
  if (const auto record = exporter.in_transit(packet, {}, path.now)) {
    as_json(*record, path.locator_tables[1]);
    as_ipfix(*record, path.locator_tables[1], 0);
  }
}

// The genuine packet goes first, so that the verifiers remember how its seed starts.
void take_every_way(sim::TracePath& path, const Bytes& genuine, const Packet& packet) {
  sim::EveryWay egress(path.keyrings.back(), path.node);
  const Arrival arrival{sim::Mesh::id_of(0), path.moment(), 9};
  if (!genuine.empty()) {
    egress.judge(Packet(genuine), arrival);
  }
  require(egress.judge(packet, arrival).has_value(),
          "each kernel and each short way gives the general way's verdict");
}

void run_ioam(ByteView input) {
  Reader reader(input);
  const auto place = static_cast<Place>(reader.u8() % 4);
  const uint8_t number = reader.u8();
  const ByteView bytes = reader.rest();
  const auto packet = parse_packet(bytes);
  if (place == kParsers) {
    read_as_a_users_packet(bytes, 64 + 4 * size_t{number});
    return packet ? read_options(*packet) : void();
  }
  if (!packet) {
    return;
  }
  sim::TracePath path(3, with_identities(number));
  const dataplane::TracePlan plan = plan_from(number);
  const Bytes genuine = path.encapsulate(plan);
  if (const auto control = parse_control(*packet); control && place == kIngress) {
    path.ingress->receive(sim::Mesh::id_of(2), *control, path.moment());
    read_trace_result(*control, sim::Mesh::id_of(2), path.keyrings[0]);
    read_loss_messages(path, *packet, *control);
    path.run_for(1ms);
  }
  if (place == kIngress || !path.locator_tables[2].domain.router_at(packet->source)) {
    return;
  }
  export_it(path, *packet);
  if (path.deliver(place == kTransit ? path.carry(copy_of(bytes)) : copy_of(bytes)) ==
      ioam::Verdict::valid) {
    require(!genuine.empty() && std::ranges::equal(packet->payload, ioam::Packet(genuine).payload),
            "only what the ingress signed is valid");
  }
  // A ratchet's key serves once, so a second way would find it gone. Only identities have those.
  if (plan.method == trust::Method::chained_mac && !with_identities(number)) {
    take_every_way(path, genuine, *packet);
  }
  sim::lines_of(path.egress->paths().rows(path.now));
  sim::lines_of(path.egress->flows().rows(path.locator_tables[2].self, {}, path.now));
}

std::vector<Bytes> ioam_seeds() {
  Bytes ipv4{kParsers, 0, 0x45, 0, 0, 120, 0, 1, 0, 0, 64, 17, 0, 0, 10, 0, 0, 1, 10, 0, 0, 2};
  Writer(ipv4).zeros(100);
  std::vector<Bytes> seeds = loss_seeds();
  seeds.push_back(ipv4);
  for (uint8_t number = 0; number < kPlans; ++number) {
    sim::TracePath path(3, with_identities(number));
    const Bytes encapsulated = path.encapsulate(plan_from(number));
    const Bytes carried = path.carry(encapsulated);
    require(path.deliver(carried) == ioam::Verdict::valid ||
                plan_from(number).method == trust::Method::none,
            "a seed gets as far as a verdict");
    seeds.push_back(joined({kParsers, number}, carried));
    seeds.push_back(joined({kTransit, number}, encapsulated));
    seeds.push_back(joined({kEgress, number}, carried));
    if (number < 8) {
      const ioam::Control control{static_cast<ioam::ControlType>(number), 1280, 0, 1, encapsulated};
      seeds.push_back(joined(
          {kIngress, number},
          control_packet(path.locator_tables[2].locator, path.locator_tables[0].locator, control)));
    }
  }
  return seeds;
}

}  // namespace

const Target kIoam{"ioam", run_ioam, ioam_seeds};

}  // namespace shinar::fuzz
