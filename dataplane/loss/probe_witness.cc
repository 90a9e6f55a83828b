#include "dataplane/loss/probe_witness.h"

#include "dataplane/loss/limits.h"
#include "ioam/sign/signed_report.h"

namespace shinar::dataplane {
namespace {

constexpr Duration kWatchedRunLifetime = 2 * kMaxProbeInterval;
// Each report repeats the ones before, so that few that are lost have to be asked for.
constexpr size_t kSightingsPerUnaskedReport = 4;

// A probe is IPv6, and cannot go to an IPv4 gateway. But on a link with one neighbour, the route to
// any locator names that neighbour.
std::optional<NextHop> only_neighbour_on(const Node& node, uint32_t ifindex) {
  std::optional<NextHop> found;
  for (const auto& [router, route] : node.snapshot.locators) {
    if (route.next_hop.ifindex == ifindex) {
      if (found && found != route.next_hop) {
        return std::nullopt;
      }
      found = route.next_hop;
    }
  }
  return found;
}

}  // namespace

std::optional<NextHop> next_hop_of_probe(const Node& node, const ioam::CountedProbe& probe,
                                         const RouterId& egress, uint32_t in) {
  const auto usual = node.snapshot.locators.find(egress);
  if (!probe.destination || usual == node.snapshot.locators.end()) {
    return std::nullopt;
  }
  auto hop = node.observers.next_hop(*probe.destination, probe.source, in);
  if (!hop || !hop->gateway || !node.interfaces().members.contains(hop->ifindex)) {
    return std::nullopt;
  }
  if (hop->gateway->is_v4()) {
    hop = only_neighbour_on(node, hop->ifindex);
  }
  return hop != usual->second.next_hop ? hop : std::nullopt;
}

void ProbeWitness::send(const RouterId& ingress, uint64_t run, ioam::SightingReport report,
                        Time now) {
  if (!reports_.take(kMaxLossReports, now)) {
    return;
  }
  report.namespace_id = node_.locators.domain.namespace_id;
  report.integrity_type = node_.locators.domain.integrity_type;
  node_.environment.send(ioam::signed_report_packet(
      node_.keyring, ingress, ioam::ControlType::sighting_report, run, report.encode(), now));
}

std::optional<uint8_t> ProbeWitness::distance_seen(const RouterId& ingress,
                                                   const ioam::CountedProbe& probe) const {
  const auto run = watched_.find({ingress, probe.run, probe.leg});
  if (run == watched_.end()) {
    return std::nullopt;
  }
  const auto& sightings = run->second.sightings;
  const auto found = std::ranges::find(sightings, probe.number, &ioam::Sighting::number);
  return found != sightings.end() ? std::optional(found->distance) : std::nullopt;
}

void ProbeWitness::note(const RouterId& ingress, const ioam::CountedProbe& probe,
                        const ioam::Sighting& sighting, Time now) {
  const Key key{ingress, probe.run, probe.leg};
  if (watched_.size() == kMaxWatchedRuns && !watched_.contains(key)) {
    watched_.erase(std::ranges::min_element(
        watched_, {}, [](const auto& entry) { return entry.second.last_seen; }));
  }
  const auto [place, fresh] = watched_.try_emplace(key);
  Watched& run = place->second;
  const auto forget_through = [&](int number) {
    if (number < ioam::CountedProbe::kFirstSurvey) {
      run.forgotten = static_cast<uint16_t>(std::max<int>(run.forgotten, number));
    }
  };
  if (fresh && probe.number < ioam::CountedProbe::kFirstSurvey) {
    forget_through(probe.number - 1);  // we may have restarted, or made room, since those passed
  }
  if (run.sightings.size() == kMaxKeptSightings) {
    forget_through(run.sightings.front().number);
    run.sightings.pop_front();
  }
  run.sightings.push_back(sighting);
  run.last_seen = now;
  next_expiry_ = std::min(next_expiry_, now + kWatchedRunLifetime);
  const auto repeated =
      static_cast<ptrdiff_t>(std::min(run.sightings.size(), kSightingsPerUnaskedReport));
  send(
      ingress, probe.run,
      {.complete = {probe.leg}, .sightings = {run.sightings.end() - repeated, run.sightings.end()}},
      now);
}

Action ProbeWitness::pass_on(const Input& input, const ioam::Packet& packet,
                             const ioam::CountedProbe& probe, const Moment& now) {
  const bool forward = probe.leg == ioam::Leg::forward;
  const trust::Domain& domain = node_.locators.domain;
  const auto ingress = domain.router_at(forward ? packet.source : packet.destination);
  const auto egress = domain.router_at(forward ? packet.destination : packet.source);
  if (!ingress || !egress || !node_.locators.reachable(*ingress) ||
      packet.hop_limit >= probe.first_hop_limit) {
    return Action::pass();
  }
  const auto distance = static_cast<uint8_t>(probe.first_hop_limit - packet.hop_limit);
  const auto earlier = distance_seen(*ingress, probe);
  // One that comes by again is in a loop. The locator's route may lead out of it.
  if (earlier && earlier != distance) {
    return Action::pass();
  }
  const bool past_the_firewall = input.role == Role::transit;
  const auto detour = forward ? next_hop_of_probe(node_, probe, *egress, input.in) : std::nullopt;
  if (!earlier) {
    const ioam::InterfaceIds ids =
        node_.interfaces().ids(input.in, detour ? detour->ifindex : input.out);
    note(*ingress, probe,
         {probe.number, distance, detour.has_value(), ids.in, ids.out, now.since_1970,
          probe.series && past_the_firewall},
         now.steady);
  }
  // What we send ourselves would not meet the forward chains.
  if (!detour || !past_the_firewall) {
    return Action::pass();
  }
  node_.outbox.add({.via = detour}, input.bytes);
  return node_.outbox.sending(node_.outbox.size() - 1, Action::Original::drop);
}

void ProbeWitness::answer(const RouterId& ingress, const ioam::CountedProbe& probe,
                          const Arrival& arrival, const Moment& now) {
  const auto route = node_.snapshot.locators.find(ingress);
  if (route == node_.snapshot.locators.end() || distance_seen(ingress, probe) ||
      !answers_.take(kMaxAnswers, now.steady)) {
    return;
  }
  const ioam::CountedProbe answer{
      .run = probe.run, .number = probe.number, .leg = ioam::Leg::backward, .series = probe.series};
  const Address to = node_.locators.domain.locator(ingress);
  // Where the way back leaves the domain, a Hop-by-Hop header might not get through.
  node_.outbox.add(
      {}, node_.beyond_the_edge(ingress)
              ? ioam::control_packet(node_.locators.locator, to,
                                     {ioam::ControlType::probe_answer, probe.number, 0, probe.run})
              : ioam::counted_probe_packet(node_.locators.locator, to, answer, arrival.size));
  const ioam::InterfaceIds ids = node_.interfaces().ids(arrival.in, route->second.next_hop.ifindex);
  note(
      ingress, probe,
      {probe.number, arrival.distance, false, ids.in, ids.out, now.since_1970, arrival.provisional},
      now.steady);
}

bool ProbeWitness::answer_protected(const protect::Checker::Item& item, Time now) {
  const auto inner = ioam::parse_packet(item.packet->payload);
  const auto probe = inner ? ioam::parse_counted_probe(*inner) : std::nullopt;
  if (!probe) {
    return false;
  }
  ioam::ProtectionReport report;
  if (item.refusal) {
    report.outcome = protect::kRefusalNames[static_cast<size_t>(*item.refusal)];
    report.clock_error_ms = static_cast<int32_t>(
        std::clamp<int64_t>(item.clock_error.value_or(Duration()) / 1ms, INT32_MIN, INT32_MAX));
  } else if (!item.for_the_kernel && !node_.snapshot.capabilities.delivery) {
    report.outcome = "undeliverable";
  }
  // Only for a run that has come this way, since anybody can send a packet that is refused.
  if (watched_.contains({item.sender, probe->run, ioam::Leg::forward}) &&
      reports_.take(kMaxLossReports, now)) {
    node_.environment.send(ioam::signed_report_packet(node_.keyring, item.sender,
                                                      ioam::ControlType::protection_report,
                                                      probe->run, report.encode(), now));
  }
  return true;
}

void ProbeWitness::see_steered(const policy::Hop::Item& item, const Moment& now) {
  const policy::Routed& packet = item.packet;
  const auto inner = ioam::parse_packet(packet.payload());
  const auto probe = inner ? ioam::parse_counted_probe(*inner) : std::nullopt;
  if (!probe || probe->leg != ioam::Leg::forward) {
    return;
  }
  const auto distance = static_cast<uint8_t>(packet.hops() - packet.left());
  if (item.outcome == policy::Outcome::delivered) {
    answer(packet.sender(), *probe, {distance, packet.bytes.size(), item.ifindex}, now);
  } else if (item.outcome == policy::Outcome::forwarded) {
    const auto ids = node_.interfaces().ids(item.ifindex, item.link->next_hop.ifindex);
    note(packet.sender(), *probe, {probe->number, distance, false, ids.in, ids.out, now.since_1970},
         now.steady);
  }
}

void ProbeWitness::take_request(const RouterId& ingress, const ioam::Control& control, Time now) {
  const auto request = control.value == ioam::kLossVersion
                           ? ioam::SightingRequest::decode(control.rest)
                           : std::nullopt;
  const auto found =
      request ? watched_.find({ingress, control.nonce, request->leg}) : watched_.end();
  if (found == watched_.end()) {
    return;
  }
  const Watched& run = found->second;
  ioam::SightingReport report{*request};
  report.complete.first = std::max(request->first, static_cast<uint16_t>(run.forgotten + 1));
  for (const ioam::Sighting& sighting : run.sightings) {
    if (request->covers(sighting.number) &&
        report.sightings.size() < ioam::kMaxSightingsPerReport) {
      report.sightings.push_back(sighting);
    }
  }
  send(ingress, control.nonce, report, now);
}

Time ProbeWitness::advance(Time now) {
  if (next_expiry_ <= now) {
    std::erase_if(watched_, [&](const auto& entry) {
      return entry.second.last_seen + kWatchedRunLifetime <= now;
    });
    next_expiry_ = watched_.empty() ? kNever : now + kWatchedRunLifetime;
  }
  return next_expiry_;
}

}  // namespace shinar::dataplane
