#include "dataplane/loss/trace_run.h"

#include "dataplane/loss/limits.h"
#include "dataplane/loss/probe_witness.h"
#include "ioam/sign/signed_report.h"
#include "ioam/verify/describe_link.h"

namespace shinar::dataplane {
namespace {

constexpr Duration kVerdictTimeout = 3s;
constexpr Duration kVerdictRetry = 400ms;
// A router on the way may have been fetching its key.
constexpr int kMaxUnsignedVerdicts = 3;
constexpr Duration kSurveySpacing = 40ms;
constexpr int kSurveyRounds = 12;
// Each round looks this far beyond the last router that is known.
constexpr int kScoutingReach = 2;
constexpr Duration kLiveReportSpacing = 250ms;

}  // namespace

TraceRun::TraceRun(Node& node, Protector& protector, uint64_t nonce, const TraceOrder& order,
                   Time now)
    : node_(node),
      protector_(protector),
      nonce_(nonce),
      findings_(node, order),
      verdict_timeout_(now + kVerdictTimeout),
      next_probe_(now),
      next_survey_(now),
      next_verdict_request_(now),
      next_report_(findings_.order.live ? now + kLiveReportSpacing : kNever) {
  findings_.size = findings_.order.size;
}

// No path state has so high a number, and no stretch's probe so high an id.
uint64_t TraceRun::path_id_of(uint16_t number) const {
  return uint64_t{0xffff} << 48 | (nonce_ & UINT32_MAX) << 16 | number;
}

TraceRun::Way TraceRun::choose_way(Steering* steering, Time now) {
  const RouterId& egress = findings_.order.egress;
  const std::string router = node_.locators.names.label(egress);
  if (const auto& chosen = findings_.rules.steer) {
    // A path that was made for a policy of before a reload would carry users' packets too.
    const auto& rules = node_.settings().steer;
    const auto rule = std::ranges::find_if(rules, [&](const SteerRule& each) {
      return each.selector == chosen->selector && each.name == chosen->name &&
             each.options == chosen->options && each.policy->text == chosen->policy->text;
    });
    if (rule == rules.end() || steering == nullptr) {
      refusal_ = fmt::format("the rule '{}' has changed", chosen->text.statement);
      return Way::refused;
    }
    policy::PathManager& paths = steering->paths();
    const auto* state = paths.state({rule->name, egress, rule->options}, rule->policy, now);
    const bool undecided = state != nullptr && paths.undecided(*state);
    if (undecided && (sent_ > 0 || now < verdict_timeout_)) {
      return Way::undecided;
    }
    if (state != nullptr && state->path && !undecided) {
      findings_.steps = state->path->steps;
      return Way::ready;
    }
    if (!rule->best_effort && sent_ > 0) {
      return Way::none;
    }
    if (!rule->best_effort) {
      refusal_ = fmt::format(
          "'{}' drops this traffic, since no path to router {} satisfies the policy; babelctl "
          "policy explain says why",
          chosen->text.statement, router);
      return Way::refused;
    }
    findings_.steps.clear();
  }
  if (node_.beyond_the_edge(egress)) {
    refusal_ = fmt::format("the way to router {} leaves by an interface with 'ioam false'", router);
    return Way::refused;
  }
  return Way::ready;
}

void TraceRun::send(uint16_t number, size_t size, uint8_t hop_limit, Steering* steering,
                    const Moment& now) {
  const TraceOrder& order = findings_.order;
  const auto& tunnels = node_.tunnels.tunnels();
  const auto tunnel = tunnels.find(order.egress);
  ioam::CountedProbe probe{nonce_, number, ioam::Leg::forward,
                           tunnel != tunnels.end() ? tunnel->second.index : 0, hop_limit};
  probe.series = order.count > 1;
  const auto packet = [&](size_t of_size) {
    return ioam::counted_probe_packet(node_.locators.locator,
                                      node_.locators.domain.locator(order.egress), probe, of_size);
  };
  const size_t first = node_.outbox.size();
  std::optional<NextHop> hop;
  std::optional<NextHop> detour;
  if (const auto& steps = findings_.steps; !steps.empty()) {
    const size_t overhead = policy::Routed::overhead(steps.size());
    hop = steering->send_probe_along(steps, packet(size - std::min(size, overhead)),
                                     path_id_of(number), now);
  } else if (const auto route = node_.snapshot.locators.find(order.egress);
             route != node_.snapshot.locators.end()) {
    // Protected traffic is encapsulated, and so takes the locator's route.
    if (!findings_.rules.protect) {
      probe.destination = order.destination;
      probe.source = order.source.value_or(Address());
    }
    detour = next_hop_of_probe(node_, probe, order.egress, kLocalPacket);
    hop = detour.value_or(route->second.next_hop);
    node_.outbox.add({.via = detour}, packet(size));
  }
  if (number < ioam::CountedProbe::kFirstSurvey) {
    // No link is to blame for one that has never left.
    if (!hop) {
      ++findings_.unsent;
      return;
    }
    findings_.size = node_.outbox[first].bytes.size();
    if (const auto& member = node_.interfaces().member(hop->ifindex); findings_.size > member.mtu) {
      refusal_ = fmt::format("a probe of {} bytes does not fit {}, whose MTU is {}", findings_.size,
                             member.name, member.mtu);
    }
  }
  const auto out = hop ? node_.interfaces().member(hop->ifindex).id : std::nullopt;
  findings_.tally.note_sent({number, 0, detour.has_value(), std::nullopt, out, now.since_1970},
                            now.steady);
}

// It is small, so that it also finds the routers behind a link that drops large packets.
void TraceRun::send_survey(uint8_t hop_limit, Steering* steering, const Moment& now) {
  send(ioam::CountedProbe::kFirstSurvey | surveys_sent_++, ioam::kMinCountedProbeSize, hop_limit,
       steering, now);
}

void TraceRun::survey(Steering* steering, const Moment& now) {
  const ProbeTally& tally = findings_.tally;
  if (survey_rounds_ == kSurveyRounds || tally.knows_the_whole_way()) {
    next_survey_ = kNever;
    return;
  }
  next_survey_ = now.steady + kSurveySpacing;
  send_survey(ioam::kProbeHopLimit, steering, now);
  if (survey_rounds_++ == 0 || !findings_.steps.empty()) {
    return;
  }
  // As in traceroute, a router that counts nothing is found by a hop limit that ends there.
  std::set<int> known;
  int limit = ioam::kProbeHopLimit;
  for (const auto& [witness, sighting] : tally.way()) {
    if (witness.leg == ioam::Leg::forward) {
      known.insert(sighting.distance);
      limit = witness.router == findings_.order.egress ? sighting.distance : limit;
    }
  }
  for (const auto& [distance, address] : findings_.scouted) {
    known.insert(distance);
  }
  for (int distance = 1; distance < std::min(limit, *known.rbegin() + kScoutingReach + 1);
       ++distance) {
    if (!known.contains(distance)) {
      send_survey(static_cast<uint8_t>(distance), steering, now);
    }
  }
}

void TraceRun::ask_for_verdict(Steering* steering, const Moment& now) {
  next_verdict_request_ = now.steady + kVerdictRetry;
  const RouterId& egress = findings_.order.egress;
  const auto route = node_.snapshot.locators.find(egress);
  // A steered probe brings back each hop's proof, and a trace would take another way.
  if (!findings_.steps.empty()) {
    send_survey(ioam::kProbeHopLimit, steering, now);
  } else if (route == node_.snapshot.locators.end()) {
    findings_.reason = "the route to it has gone";
  } else {
    const auto ids = node_.interfaces().ids(kLocalPacket, route->second.next_hop.ifindex);
    const bool sent =
        node_.tunnels.request_trace(egress, nonce_, ids, now, findings_.rules.queue_depth);
    findings_.reason = sent ? "" : "it has given us no key; babelctl keys says why";
  }
}

// A steered packet is vouched for by its own MAC, and has neither AH nor SPAO.
void TraceRun::check_protection(const Moment& now) {
  const RouterId& egress = findings_.order.egress;
  if (sent_ == 0 && findings_.rules.protect && findings_.steps.empty() && !findings_.protection) {
    findings_.protection.emplace(*findings_.rules.protect, egress, nonce_,
                                 findings_.tally.way().contains({ioam::Leg::forward, egress}));
  }
  if (findings_.protection) {
    findings_.protection->advance(node_, protector_, now);
  }
}

Time TraceRun::next_protection_check() const {
  return findings_.protection ? findings_.protection->deadline() : kNever;
}

void TraceRun::schedule_next_probe(Time now) {
  const TraceOrder& order = findings_.order;
  next_probe_ = sent_ == order.count
                    ? kNever
                    : std::max(next_probe_ + order.interval, now + order.interval / 2);
}

void TraceRun::skip_what_is_due(Time now) {
  if (next_verdict_request_ <= now) {
    next_verdict_request_ = now + kVerdictRetry;
  }
  if (next_probe_ <= now) {
    ++sent_;
    ++findings_.unsent;
    schedule_next_probe(now);
  }
}

void TraceRun::send_what_is_due(Steering* steering, const Moment& now) {
  if (next_verdict_request_ <= now.steady) {
    ask_for_verdict(steering, now);
  }
  if (next_survey_ <= now.steady) {
    survey(steering, now);
  }
  if (next_survey_ == kNever) {
    check_protection(now);
  }
  // A router can deny having seen a probe only if it knew of the run by then.
  if (next_probe_ <= now.steady && next_survey_ == kNever) {
    send(static_cast<uint16_t>(++sent_), findings_.order.size, ioam::kProbeHopLimit, steering, now);
    schedule_next_probe(now.steady);
  }
}

std::optional<Time> TraceRun::advance(Steering* steering, const Moment& now) {
  const auto next_sending = [&] {
    return std::min({next_survey_ != kNever ? next_survey_ : next_probe_, next_verdict_request_,
                     next_protection_check()});
  };
  Time wake = next_sending();
  if (wake <= now.steady) {
    const Way way = choose_way(steering, now.steady);
    if (way == Way::ready) {
      send_what_is_due(steering, now);
    } else if (way == Way::none) {
      skip_what_is_due(now.steady);
    }
    wake = way == Way::undecided ? now.steady + kSurveySpacing : next_sending();
  }
  if (!refusal_.empty()) {
    node_.observers.trace_report(nonce_, {.refusal = refusal_, .last = true});
    return std::nullopt;
  }
  ProbeTally& tally = findings_.tally;
  if (tally.deadline() <= now.steady) {
    for (const auto& [router, request] : tally.advance(now.steady)) {
      const Bytes body = request.encode();
      node_.environment.send(ioam::control_packet(
          node_.locators.locator, node_.locators.domain.locator(router),
          {ioam::ControlType::sighting_request, ioam::kLossVersion, 0, nonce_, body}));
    }
  }
  const bool finished = next_probe_ == kNever && next_protection_check() == kNever &&
                        tally.idle() && (findings_.verdict || verdict_timeout_ <= now.steady);
  if (finished || next_report_ <= now.steady) {
    next_report_ = now.steady + kLiveReportSpacing;
    node_.observers.trace_report(nonce_,
                                 {findings_.describe(node_.locators, finished), {}, finished});
  }
  return finished ? std::nullopt : std::optional(std::min({wake, tally.deadline(), next_report_}));
}

void TraceRun::take_result(const RouterId& from, const ioam::TraceResult& result, Time now) {
  if (from != findings_.order.egress || next_verdict_request_ == kNever) {
    return;
  }
  findings_.verdict = result.verdict;
  findings_.authentic = result.authentic;
  findings_.trace.assign(result.trace.begin(), result.trace.end());
  const bool may_improve =
      result.verdict == ioam::Verdict::unsigned_hop || result.verdict == ioam::Verdict::unknown_key;
  next_verdict_request_ = may_improve && ++verdicts_ < kMaxUnsignedVerdicts ? now + 1s : kNever;
}

void TraceRun::take_report(const RouterId& from, const ioam::Control& control) {
  const auto sealed = ioam::read_signed_report(node_.keyring, from, control);
  const auto report = sealed ? ioam::SightingReport::decode(sealed->body) : std::nullopt;
  if (!report || !node_.locators.reachable(from)) {
    return;
  }
  findings_.tally.note_report(from, *report, sealed->authentic);
  findings_.reached = findings_.reached || from == findings_.order.egress;
  if (const auto& seen = report->sightings;
      !seen.empty() &&
      ioam::lacks_interface_names(node_.locators, from, seen.back().in, seen.back().out)) {
    node_.keyring.want(from, trust::Keyring::Need::interface_names);
  }
  const trust::Domain& domain = node_.locators.domain;
  if ((report->namespace_id != domain.namespace_id ||
       report->integrity_type != domain.integrity_type) &&
      findings_.foreign.size() < kMaxWitnesses) {
    findings_.foreign[from] = {report->namespace_id, report->integrity_type};
  }
  if (survey_rounds_ > 0 && next_survey_ != kNever && findings_.tally.knows_the_whole_way()) {
    next_survey_ = {};
  }
}

void TraceRun::take_protection_report(const RouterId& from, const ioam::Control& control) {
  const auto sealed = ioam::read_signed_report(node_.keyring, from, control);
  const auto report = sealed ? ioam::ProtectionReport::decode(sealed->body) : std::nullopt;
  if (report && findings_.protection && from == findings_.order.egress) {
    findings_.protection->take_report(*report, sealed->authentic);
  }
}

void TraceRun::take_answer(const RouterId& from, const ioam::Sighting& arrival, Time now) {
  if (from == findings_.order.egress) {
    findings_.reached = true;
    findings_.tally.note_answer(arrival, now);
  }
}

void TraceRun::ask_for_owner(const Address& address) {
  if (addresses_asked_about_.size() < kMaxWitnesses &&
      addresses_asked_about_.insert(address).second) {
    node_.observers.trace_report(nonce_, {.unnamed = address});
  }
}

void TraceRun::take_error(const Address& sender, const net::Icmpv6Error& error,
                          const ioam::CountedProbe& quoted) {
  ask_for_owner(sender);
  if (error.mtu) {
    findings_.too_big = {sender, *error.mtu};
  } else if (error.hop_limit_exceeded && quoted.first_hop_limit > 0 &&
             quoted.first_hop_limit < ioam::kProbeHopLimit) {
    findings_.scouted[quoted.first_hop_limit] = sender;
  }
}

void TraceRun::take_receipt(const policy::Sender::Receipt& receipt, Time now) {
  const auto number = static_cast<uint16_t>(receipt.path_id);
  if (receipt.path_id != path_id_of(number)) {
    return;
  }
  if (receipt.outcome != policy::Outcome::delivered) {
    findings_.reason = fmt::format("hop {} refuses the steered probe: {}", receipt.hop + 2,
                                   policy::kOutcomeNames[static_cast<size_t>(receipt.outcome)]);
    return;
  }
  findings_.verdict = ioam::Verdict::valid;
  findings_.authentic = true;
  findings_.reached = true;
  findings_.trace.clear();
  next_verdict_request_ = kNever;
  findings_.tally.note_confirmed(number, now);
}

}  // namespace shinar::dataplane
