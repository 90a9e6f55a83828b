#include "tests/sim/stock/babeld_speaker.h"

namespace shinar::sim {

Metric BabeldSpeaker::cost(const NeighbourKey& neighbour) const {
  const auto found = neighbours_.find(neighbour);
  return found == neighbours_.end() ? kInfinity
                                    : found->second.cost(settings(neighbour.first), now());
}

Duration BabeldSpeaker::packet_delay(uint32_t ifindex) {
  return roughly(std::min<Duration>(settings(ifindex).hello_interval, 4s) / 4);
}

// interface_updown. At the start, main and FRR's babel_initial_noise add a second Hello and
// retract whatever a predecessor announced.
void BabeldSpeaker::link_up(uint32_t ifindex) {
  schedules_.try_emplace(ifindex, Schedule{random_seqno()});
  started_ = started_.value_or(now());
  send_hello(ifindex);
  if (started_ == now()) {
    send(group(ifindex), wire::Retraction{std::nullopt, seqno(), 1s});
    send_hello(ifindex);
  }
  dump(ifindex);
  flush_updates(ifindex);
  send(group(ifindex), wire::RouteRequest{}, roughly(10ms));
}

void BabeldSpeaker::link_down(uint32_t ifindex) {
  schedules_[ifindex] = {schedules_[ifindex].hello_seqno};
  std::vector<NeighbourKey> gone;
  std::erase_if(neighbours_, [&](const auto& entry) {
    if (entry.first.first == ifindex) {
      gone.push_back(entry.first);
    }
    return entry.first.first == ifindex;
  });
  for (const NeighbourKey& neighbour : gone) {
    neighbour_gone(neighbour);
  }
}

// main: twice a wildcard retraction, and a Hello whose interval makes neighbours forget us.
void BabeldSpeaker::shut_down() {
  for (const auto& [ifindex, port] : ports()) {
    Seqno& hello_seqno = schedules_[ifindex].hello_seqno;
    for (const Duration interval : {100ms, 10ms}) {
      hello_seqno = hello_seqno.plus(1);
      send(group(ifindex), wire::Retraction{std::nullopt, seqno(), 1s});
      send(group(ifindex), wire::Hello{false, hello_seqno, interval});
      flush(group(ifindex));
    }
  }
}

// send_hello: the interval is kept only on average, so a Hello may be a quarter late.
void BabeldSpeaker::send_hello(uint32_t ifindex) {
  Schedule& schedule = schedules_[ifindex];
  const Duration interval = settings(ifindex).hello_interval;
  schedule.hello_seqno = schedule.hello_seqno.plus(1);
  schedule.next_hello = now() + roughly(interval);
  flush(group(ifindex));
  send(group(ifindex), wire::Hello{false, schedule.hello_seqno, interval}, packet_delay(ifindex));
  for (const auto& [key, neighbour] : neighbours_) {
    if (key.first == ifindex && (schedule.hello_seqno.value % 3 == 0 || neighbour.marginal())) {
      send_ihu(key);
    }
  }
}

// send_ihu: by multicast, unless a unicast packet for that neighbour is waiting.
void BabeldSpeaker::send_ihu(const NeighbourKey& to) {
  const InterfaceSettings& own = settings(to.first);
  const Metric rxcost = neighbours_.at(to).rxcost(own, now());
  send(due(to) != kNever ? to : group(to.first),
       wire::Ihu{to.second, rxcost, own.hello_interval * 3}, packet_delay(to.first));
}

// update_jitter: an update that is not urgent waits about a Hello interval.
void BabeldSpeaker::queue_update(uint32_t ifindex, const RouteKey& key, bool urgent) {
  Schedule& schedule = schedules_[ifindex];
  const Duration wait = std::min<Duration>(settings(ifindex).hello_interval, urgent ? 100ms : 4s);
  schedule.updates.insert(key);
  schedule.updates_due = std::min(schedule.updates_due, now() + roughly(roughly(wait)));
}

void BabeldSpeaker::flush_updates(uint32_t ifindex) {
  Schedule& schedule = schedules_[ifindex];
  schedule.updates_due = kNever;
  for (const RouteKey& key : std::exchange(schedule.updates, {})) {
    write_update(ifindex, key);
  }
}

void BabeldSpeaker::dump(uint32_t ifindex) {
  for (const RouteKey& key : announced(false)) {
    queue_update(ifindex, key, false);
  }
  schedules_[ifindex].last_dump = now();
  schedules_[ifindex].next_dump = now() + roughly(settings(ifindex).update_interval);
}

void BabeldSpeaker::handle(const NeighbourKey& from, const std::vector<ReceivedTlv>& packet) {
  neighbours_.try_emplace(from, now());  // parse_packet: any packet makes a neighbour
  for (const ReceivedTlv& tlv : packet) {
    const Metric before = cost(from);
    std::visit([&](const auto& message) { on(from, message); }, tlv);
    if (cost(from) != before) {
      cost_changed(from);
    }
  }
}

// parse_packet: the Ack is sent whatever becomes of the packet's other TLVs.
void BabeldSpeaker::on(const NeighbourKey& from, const wire::AckRequest& request) {
  send(from, wire::Ack{request.opaque}, roughly(request.interval * 6 / 10));
}

void BabeldSpeaker::on(const NeighbourKey& from, const wire::Hello& hello) {
  if (frr_ && (hello.unicast || hello.interval <= 0s)) {
    return;  // FRR's parse_packet takes neither kind
  }
  neighbours_.at(from).receive(hello, frr_, now());
  if (hello.interval > 0s) {
    next_check_ = std::min(next_check_, now() + roughly(hello.interval * 3 / 2));
  }
  if (frr_) {
    greet_as_frr(from);
  }
}

// FRR's update_neighbour. babeld no longer does anything for a new neighbour.
void BabeldSpeaker::greet_as_frr(const NeighbourKey& from) {
  const BabeldNeighbour& neighbour = neighbours_.at(from);
  if (neighbour.history_is(0b01, 8) || neighbour.history_is(0b11, 8)) {
    send_hello(from.first);
  } else if (neighbour.history_is(0b0011, 4)) {
    for (const RouteKey& key : announced(true)) {
      queue_update(from.first, key, false);
    }
  }
  if (neighbour.history_is(0b11, 6)) {
    send(from, wire::RouteRequest{}, packet_delay(from.first));
    send_ihu(from);
  }
}

void BabeldSpeaker::on(const NeighbourKey& from, const wire::Ihu& ihu) {
  if (addressed_to_us(from.first, ihu)) {
    neighbours_.at(from).receive(ihu, now());
  }
}

void BabeldSpeaker::on(const NeighbourKey& from, const UpdateTlv& update) {
  // parse_packet: babeld needs a router-id and a next hop for a finite metric, FRR for any.
  const bool complete = update.router_id && update.next_hop;
  if (update.key && !complete && (frr_ || update.metric.finite())) {
    return;
  }
  // update_route: anything under our own id is ignored, retractions included. A wildcard
  // retraction does not pass through there.
  if (!update.key || update.router_id != id()) {
    receive_update(from, update);
  }
}

// parse_packet: a wildcard request is ignored for ten Hello intervals after a full update. The
// periodic ones count, so on a running router it is ignored always.
void BabeldSpeaker::on(const NeighbourKey& from, const wire::RouteRequest& request) {
  if (request.key) {
    queue_update(from.first, *request.key, false);
    return;
  }
  send_ihu(from);
  const Duration quiet = std::max<Duration>(settings(from.first).hello_interval * 10, 1s);
  if (now() - schedules_[from.first].last_dump > quiet) {
    dump(from.first);
  }
}

void BabeldSpeaker::on(const NeighbourKey& from, const wire::SeqnoRequest& request) {
  receive_request(from, request);
}

// check_neighbours runs only every one and a half intervals, which slows the notice of a failure.
void BabeldSpeaker::check_neighbours() {
  Duration interval = 50s;
  for (auto each = neighbours_.begin(); each != neighbours_.end();) {
    const NeighbourKey key = each->first;
    const Metric before = cost(key);
    if (!each->second.check(now())) {
      each = neighbours_.erase(each);
      neighbour_gone(key);
      continue;
    }
    interval = each->second.shortest_interval(interval);
    if (cost(key) != before) {
      cost_changed(key);
    }
    ++each;
  }
  next_check_ = now() + roughly(std::max<Duration>(interval * 3 / 2, 10ms));
}

Time BabeldSpeaker::run_timers() {
  if (next_check_ <= now()) {
    check_neighbours();
  }
  Time next = next_check_;
  for (auto& [ifindex, schedule] : schedules_) {
    if (schedule.next_hello <= now()) {
      send_hello(ifindex);
    }
    if (schedule.next_dump <= now()) {
      dump(ifindex);
    }
    // main: updates also leave with any multicast packet that is due.
    if (schedule.updates_due <= now() || due(group(ifindex)) <= now()) {
      flush_updates(ifindex);
    }
    next = std::min({next, schedule.next_hello, schedule.next_dump, schedule.updates_due});
  }
  return next;
}

}  // namespace shinar::sim
