#include "tests/sim/stock/bird_speaker.h"

namespace shinar::sim::bird {

bool BirdSpeaker::accepts(const NeighbourKey& neighbour) const {
  return neighbours_.contains(neighbour) && neighbours_.at(neighbour).heard();
}

// babel_iface_shutdown.
void BirdSpeaker::shut_down() {
  for (const auto& [ifindex, port] : ports()) {
    send_hello(ifindex, 10ms);
    send(group(ifindex), wire::Retraction{std::nullopt, seqno(), port.settings.update_interval});
    flush(group(ifindex));
  }
}

Metric BirdSpeaker::cost(const NeighbourKey& neighbour) const {
  const auto found = neighbours_.find(neighbour);
  const bool up = found != neighbours_.end() && ports().contains(neighbour.first);
  return up ? found->second.cost() : kInfinity;
}

// babel_iface_start.
void BirdSpeaker::link_up(uint32_t ifindex) {
  const InterfaceSettings& own = settings(ifindex);
  longest_update_interval_ = std::max(longest_update_interval_, own.update_interval);
  schedules_[ifindex] = {schedules_[ifindex].hello_seqno, now() + 100ms,
                         now() + random_below(own.hello_interval),
                         now() + random_below(own.update_interval), now() + 1s};
  send_hello(ifindex, own.hello_interval);
  send(group(ifindex), wire::Retraction{std::nullopt, seqno(), own.update_interval});
  send(group(ifindex), wire::RouteRequest{});
  send_updates(ifindex, {});
}

// babel_iface_stop: the neighbours stay, and go on missing Hellos.
void BirdSpeaker::link_down(uint32_t ifindex) {
  schedules_[ifindex].timer = kNever;
  for (const auto& [key, neighbour] : neighbours_) {
    if (key.first == ifindex) {
      retract_all(key);
    }
  }
}

void BirdSpeaker::send_ihu(const NeighbourKey& about, const NeighbourKey& to) {
  Neighbour& neighbour = neighbours_.at(about);
  const InterfaceSettings& own = settings(about.first);
  neighbour.hellos_until_ihu = 3;
  send(to,
       wire::Ihu{about.second, neighbour.heard() ? own.rxcost : kInfinity, own.hello_interval * 3});
}

void BirdSpeaker::send_hello(uint32_t ifindex, Duration interval) {
  Seqno& hello_seqno = schedules_[ifindex].hello_seqno;
  send(group(ifindex), wire::Hello{false, hello_seqno, interval});
  hello_seqno = hello_seqno.plus(1);
  for (auto& [key, neighbour] : neighbours_) {
    if (key.first == ifindex && neighbour.known() && --neighbour.hellos_until_ihu <= 0) {
      send_ihu(key, group(ifindex));
    }
  }
}

// babel_trigger_iface_update: after 100 ms, and once a second at most (babel_iface_timer).
void BirdSpeaker::trigger(uint32_t ifindex) {
  if (Schedule& schedule = schedules_[ifindex]; schedule.changed_since == kNever) {
    schedule.changed_since = now();
    schedule.timer = std::min(schedule.timer, now() + 100ms);
  }
}

void BirdSpeaker::trigger_all() {
  for (const auto& [ifindex, port] : ports()) {
    trigger(ifindex);
  }
}

// babel_update_cost: a change of the rxcost is told with the next Hello.
void BirdSpeaker::update_cost(const NeighbourKey& via, const Neighbour& before) {
  Neighbour& neighbour = neighbours_.at(via);
  if (neighbour.heard() != before.heard()) {
    neighbour.hellos_until_ihu = 0;
  }
  if (neighbour.cost() != before.cost()) {
    cost_changed(via);
  }
}

void BirdSpeaker::handle(const NeighbourKey& from, const std::vector<ReceivedTlv>& packet) {
  for (const ReceivedTlv& tlv : packet) {
    std::visit([&](const auto& message) { on(from, message); }, tlv);
  }
}

// babel_handle_ack_req: at once, whatever becomes of the packet's other TLVs.
void BirdSpeaker::on(const NeighbourKey& from, const wire::AckRequest& request) {
  send(from, wire::Ack{request.opaque});
}

// babel_read_hello ignores a unicast one. babel_handle_hello answers the first with an IHU.
void BirdSpeaker::on(const NeighbourKey& from, const wire::Hello& hello) {
  if (hello.unicast) {
    return;
  }
  Neighbour& neighbour = neighbours_.try_emplace(from, now()).first->second;
  const Neighbour before = neighbour;
  neighbour.receive(hello, now());
  update_cost(from, before);
  if (!before.known()) {
    send_ihu(from, from);
  }
}

void BirdSpeaker::on(const NeighbourKey& from, const wire::Ihu& ihu) {
  if (addressed_to_us(from.first, ihu)) {
    Neighbour& neighbour = neighbours_.try_emplace(from, now()).first->second;
    const Neighbour before = neighbour;
    neighbour.receive(ihu, now());
    update_cost(from, before);
  }
}

// babel_timer: once a second.
void BirdSpeaker::tick() {
  next_tick_ = now() + 1s;
  expire_routes();
  for (const auto& [via, before] : std::map(neighbours_)) {
    if (neighbours_.at(via).check(now())) {
      update_cost(via, before);
      continue;
    }
    retract_all(via);
    neighbours_.erase(via);
    neighbour_gone(via);
  }
}

// babel_iface_timer: Hellos and full updates have no jitter.
void BirdSpeaker::run_interface(uint32_t ifindex, Schedule& schedule) {
  const InterfaceSettings& own = settings(ifindex);
  if (schedule.next_hello <= now()) {
    schedule.next_hello += own.hello_interval;
    send_hello(ifindex, own.hello_interval);
  }
  if (schedule.next_dump <= now()) {
    schedule.next_dump += own.update_interval;
    schedule.changed_since = kNever;
    send_updates(ifindex, {});
  } else if (schedule.changed_since != kNever && schedule.next_triggered <= now()) {
    schedule.next_triggered = now() + std::min<Duration>(1s, own.update_interval / 2);
    send_updates(ifindex, std::exchange(schedule.changed_since, kNever));
  }
  schedule.timer = std::min({schedule.next_hello, schedule.next_dump,
                             schedule.changed_since != kNever ? schedule.next_triggered : kNever});
}

Time BirdSpeaker::run_timers() {
  if (next_tick_ <= now()) {
    tick();
  }
  Time next = next_tick_;
  for (auto& [ifindex, schedule] : schedules_) {
    if (schedule.timer <= now()) {
      run_interface(ifindex, schedule);
    }
    next = std::min(next, schedule.timer);
  }
  return next;
}

}  // namespace shinar::sim::bird
