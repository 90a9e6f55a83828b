#include "babeld/protocol/output/probe_sender.h"

namespace shinar {
namespace {

// So many of the probes that follow a seqno request repeat it.
constexpr int kRequestRepeats = 6;
// A full-sized packet may wait longer than a small one.
constexpr Duration kFullSizeAllowance = 200ms;

bool wants_full_sized_probes(const Interface& interface, const Neighbour& neighbour) {
  return interface.settings.unicast_quality && neighbour.cost.finite() &&
         !neighbour.liveness.suspect() && !neighbour.restarting;
}

}  // namespace

void ProbeSender::send_liveness_probe() {
  Liveness& liveness = neighbour_.liveness;
  if (liveness.advance(now_)) {
    node_.links.review(neighbour_, now_);
  }
  if (liveness.deadline() > now_ || !interface_.probes.take(limits::kProbesPerInterface, now_)) {
    return;
  }
  ++interface_.traffic.probes;
  stream_.put(wire::AckRequest{liveness.send(now_), limits::kAckInterval});
  if (liveness.unanswered() > kRequestRepeats + 1) {
    neighbour_.unconfirmed_requests.clear();
  } else if (liveness.unanswered() > 1) {
    neighbour_.seqno_requests.merge(neighbour_.unconfirmed_requests);
  }
}

void ProbeSender::send_full_sized_probe() {
  UnicastQuality& quality = neighbour_.quality;
  if (!wants_full_sized_probes(interface_, neighbour_)) {
    quality.discard_probe();
    return;
  }
  // Loss must be the link's doing, so probes stay small until the neighbour has answered one.
  const bool full_sized = neighbour_.liveness.unicast_passes();
  if (full_sized && quality.advance(interface_.settings.hello_interval, now_)) {
    node_.links.review(neighbour_, now_);
  }
  if (quality.deadline() > now_ ||
      !interface_.full_sized_probes.take(limits::kFullSizedProbesPerInterface, now_)) {
    return;
  }
  if (full_sized && !neighbour_.liveness.knows_round_trip()) {
    node_.links.probe(neighbour_, 0s, now_);
  }
  const uint16_t opaque = interface_.outbox.window.next_opaque();
  quality.send(opaque,
               full_sized ? 2 * neighbour_.liveness.timeout() + kFullSizeAllowance
                          : interface_.settings.hello_interval,
               now_);
  send_alone(opaque, full_sized);
}

void ProbeSender::send_alone(uint16_t opaque, bool full_sized) {
  ++interface_.traffic.probes;
  stream_.to_neighbour(neighbour_.address);
  stream_.flush();
  stream_.put(wire::AckRequest{opaque, limits::kAckInterval});
  if (full_sized) {
    stream_.pad_to_mtu();
  }
  stream_.flush();
}

void ProbeSender::start_size_test(Links& links, Neighbour& neighbour, Time now) {
  Interface& interface = links.interface(neighbour.interface);
  if (neighbour.size_test.running()) {
    return;
  }
  neighbour.size_test = {};
  if (neighbour.cost.finite() && !neighbour.restarting && interface.speaks()) {
    SendWindow& window = interface.outbox.window;
    neighbour.size_test = {now, window.next_opaque(), window.next_opaque()};
    links.wake(interface, now);
  }
}

void ProbeSender::continue_size_test() {
  SizeTest& test = neighbour_.size_test;
  if (test.next_round > now_) {
    return;
  }
  if (test.rounds == limits::kSizeTestRounds) {
    test.next_round = kNever;
  } else if (interface_.full_sized_probes.take(limits::kFullSizedProbesPerInterface, now_)) {
    send_alone(test.large_opaque, true);
    send_alone(test.small_opaque, false);
    test.next_round = now_ + (++test.rounds < limits::kSizeTestRounds
                                  ? limits::kFullSizedProbesPerInterface.spacing
                                  : limits::kSizeTestTimeout);
  }
}

Time ProbeSender::deadline(const Interface& interface, const Neighbour& neighbour) {
  const Time small = std::max(neighbour.liveness.deadline(),
                              interface.probes.next_allowed(limits::kProbesPerInterface));
  const Time large = std::min(
      neighbour.size_test.next_round,
      wants_full_sized_probes(interface, neighbour) ? neighbour.quality.deadline() : kNever);
  return std::min(small, std::max(large, interface.full_sized_probes.next_allowed(
                                             limits::kFullSizedProbesPerInterface)));
}

bool ProbeSender::receive_ack(Node& node, Neighbour& from, uint16_t opaque, Time now) {
  const Duration interval = node.links.interface(from.interface).settings.hello_interval;
  if (SizeTest& test = from.size_test; test.running() && opaque == test.large_opaque) {
    test.passed = true;
    test.next_round = kNever;
  } else if (test.running() && opaque == test.small_opaque) {
    ++test.small_answers;
  }
  if (from.liveness.acknowledge(opaque, now)) {
    from.unconfirmed_requests.clear();
  } else if (!from.quality.acknowledge(opaque, interval, now)) {
    from.liveness.note_other_answer();
    return false;
  }
  node.links.confirm_unicast(from, now);
  return true;
}

}  // namespace shinar
