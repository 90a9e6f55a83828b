#include "dataplane/loss/loss_meter.h"

#include "dataplane/loss/limits.h"

namespace shinar::dataplane {
namespace {

// The router at the end of a leg has not counted the hop limit down.
uint8_t links_crossed(uint8_t first_hop_limit, const ioam::Packet& packet) {
  return static_cast<uint8_t>(std::clamp(first_hop_limit - packet.hop_limit + 1, 1, UINT8_MAX));
}

}  // namespace

TraceRun* LossMeter::find(uint64_t nonce) {
  const auto found = runs_.find(nonce);
  return found != runs_.end() ? &found->second : nullptr;
}

void LossMeter::start(uint64_t nonce, const TraceOrder& order, Time now) {
  if (runs_.size() == kMaxTraceRuns) {
    node_.observers.trace_report(
        nonce,
        {.refusal = fmt::format("{} traces are running already", kMaxTraceRuns), .last = true});
    return;
  }
  runs_.try_emplace(nonce, node_, protector_, nonce, order, now);
}

void LossMeter::take_owner(uint64_t nonce, const Address& address, const RouterId& router) {
  if (TraceRun* run = find(nonce)) {
    run->take_owner(address, router);
  }
}

Time LossMeter::advance(Steering* steering, const Moment& now) {
  Time deadline = std::min(probes_.advance(now.steady), flows_.advance(now.steady));
  for (auto run = runs_.begin(); run != runs_.end();) {
    const auto next = run->second.advance(steering, now);
    deadline = std::min(deadline, next.value_or(kNever));
    run = next ? std::next(run) : runs_.erase(run);
  }
  return deadline;
}

void LossMeter::want_counting_at_firewall() {
  if (!std::exchange(has_wanted_counting_, true)) {
    node_.observers.want_counting_at_firewall();
  }
}

std::optional<Action> LossMeter::see_in_transit(const Input& input, const ioam::Packet& packet,
                                                const Moment& now) {
  if (packet.option_count > 0) {
    flows_.note(packet, now.steady);
    return std::nullopt;
  }
  const auto probe = ioam::parse_counted_probe(packet);
  if (probe && probe->series) {
    want_counting_at_firewall();
  }
  return probe ? std::optional(probes_.pass_on(input, packet, *probe, now)) : std::nullopt;
}

Action LossMeter::see_at_firewall(const Input& input, const Moment& now) {
  const auto packet = ioam::parse_packet(input.bytes);
  std::optional<Action> action;
  if (packet && input.role == Role::forwarding) {
    action = see_in_transit(input, *packet, now);
  } else if (const auto from =
                 packet ? node_.locators.domain.router_at(packet->source) : std::nullopt) {
    action = take_probe(input, *packet, *from, now);
  }
  return action.value_or(Action::pass());
}

void LossMeter::take_answer(const Input& input, const ioam::Packet& packet, const RouterId& from,
                            bool provisional, Time now) {
  const auto answer = ioam::parse_control(packet);
  if (TraceRun* run = answer ? find(answer->nonce) : nullptr) {
    run->take_answer(from,
                     {.number = answer->value,
                      .distance = links_crossed(ioam::kProbeHopLimit, packet),
                      .in = node_.interfaces().member(input.in).id,
                      .provisional = provisional},
                     now);
  }
}

// A series is counted behind the input chains, so that their drops show. But a gateway's may refuse
// all that it does not know, at no cost to the traffic that it forwards. So the survey tries them
// first, and a run that they shut out is counted ahead of them.
std::optional<Action> LossMeter::take_probe(const Input& input, const ioam::Packet& packet,
                                            const RouterId& from, const Moment& now) {
  const auto probe = ioam::parse_counted_probe(packet);
  if (!probe) {
    return std::nullopt;
  }
  if (probe->series) {
    want_counting_at_firewall();
  }
  const bool behind = input.role == Role::admitted;
  const bool admitted = std::ranges::count(admitted_runs_, probe->run) > 0;
  if (behind && !admitted) {
    if (admitted_runs_.size() == kMaxWatchedRuns) {
      admitted_runs_.pop_front();
    }
    admitted_runs_.push_back(probe->run);
  }
  const bool survey = probe->number >= ioam::CountedProbe::kFirstSurvey;
  const bool may_go_on = !behind && probe->series && node_.snapshot.counts_at_firewall;
  if (may_go_on && admitted && !survey) {
    return Action::pass();
  }
  const bool provisional = probe->series && !admitted && !behind;
  if (probe->leg == ioam::Leg::backward) {
    take_answer(input, packet, from, provisional, now.steady);
  } else {
    probes_.answer(
        from, *probe,
        {links_crossed(probe->first_hop_limit, packet), packet.bytes.size(), input.in, provisional},
        now);
  }
  return may_go_on && !admitted && survey ? Action::pass() : Action::drop("control");
}

bool LossMeter::take_control(const Input& input, const ioam::Packet& packet, const RouterId& from,
                             const ioam::Control& control, const Moment& now) {
  using ioam::ControlType;
  TraceRun* run = find(control.nonce);
  if (control.type == ControlType::probe_answer && run != nullptr) {
    take_answer(input, packet, from, false, now.steady);
  } else if (control.type == ControlType::protection_report && run != nullptr) {
    run->take_protection_report(from, control);
  } else if (control.type == ControlType::sighting_report && run != nullptr) {
    run->take_report(from, control);
  } else if (control.type == ControlType::sighting_request) {
    probes_.take_request(from, control, now.steady);
  } else if (control.type == ControlType::audit_request) {
    want_counting_at_firewall();
    flows_.take_request(from, control, now.steady);
  } else {
    return false;
  }
  return true;
}

bool LossMeter::take_error(const Address& sender, const net::Icmpv6Error& error) {
  const auto quoted = ioam::parse_packet(error.quoted);
  const auto probe = quoted ? ioam::parse_counted_probe(*quoted) : std::nullopt;
  if (TraceRun* run = probe ? find(probe->run) : nullptr) {
    run->take_error(sender, error, *probe);
  }
  return probe.has_value();
}

void LossMeter::take_result(const RouterId& from, uint64_t nonce, const ioam::TraceResult& result,
                            Time now) {
  if (TraceRun* run = find(nonce)) {
    run->take_result(from, result, now);
  }
}

void LossMeter::take_receipt(const policy::Sender::Receipt& receipt, Time now) {
  for (auto& [nonce, run] : runs_) {
    run.take_receipt(receipt, now);
  }
}

}  // namespace shinar::dataplane
