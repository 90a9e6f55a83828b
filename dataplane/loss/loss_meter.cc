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
  runs_.try_emplace(nonce, node_, nonce, order, now);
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

std::optional<Action> LossMeter::see_in_transit(const Input& input, const ioam::Packet& packet,
                                                const Moment& now) {
  if (packet.option_count > 0) {
    flows_.note(packet, now.steady);
    return std::nullopt;
  }
  const auto probe = ioam::parse_counted_probe(packet);
  return probe ? std::optional(probes_.pass_on(input, packet, *probe, now)) : std::nullopt;
}

bool LossMeter::take_control(const Input& input, const ioam::Packet& packet, const RouterId& from,
                             const ioam::Control& control, const Moment& now) {
  using ioam::ControlType;
  TraceRun* run = find(control.nonce);
  if (control.type == ControlType::probe) {
    const auto probe = ioam::parse_counted_probe(packet);
    if (probe) {
      probes_.answer(from, *probe, links_crossed(probe->first_hop_limit, packet),
                     packet.bytes.size(), input.in, now);
    }
    return probe.has_value();
  }
  if (control.type == ControlType::probe_answer && run != nullptr) {
    run->take_answer(from,
                     {control.value, links_crossed(ioam::kProbeHopLimit, packet), false,
                      node_.interfaces().member(input.in).id},
                     now.steady);
  } else if (control.type == ControlType::sighting_report && run != nullptr) {
    run->take_report(from, control);
  } else if (control.type == ControlType::sighting_request) {
    probes_.take_request(from, control, now.steady);
  } else if (control.type == ControlType::audit_request) {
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
