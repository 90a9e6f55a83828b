// The routes and requests of babeld 1.12.1 and FRR 8.4.4 (route.c, message.c and resend.c in both).
#include "tests/sim/stock/babeld_speaker.h"
#include "tests/sim/stock/babeld_table.h"

namespace shinar::sim::babeld {
namespace {

class Model : public BabeldSpeaker {
 public:
  Model(Host host, bool frr, Seqno seqno) : BabeldSpeaker(std::move(host), frr), seqno_(seqno) {}

  Seqno seqno() const override { return seqno_; }

  std::optional<RouterId> origin(const RouteKey& key) const override {
    const auto found = table_.find(key);
    if (found == table_.end()) {
      return std::nullopt;
    }
    if (const Route* route = found->second.selected(); route != nullptr && route->metric.finite()) {
      return route->origin;
    }
    return found->second.local ? std::optional(id()) : std::nullopt;
  }

  bool withholds_request(const RouteKey& key) const override {
    const auto found = table_.find(key);
    return found != table_.end() && found->second.request &&
           found->second.request->repeat_dropped && !found->second.request->expired(now());
  }

  // check_xroutes: a local route displaces a learnt one, which comes back when it goes.
  void set_local(const RouteKey& key, bool present) override {
    Entry& entry = table_[key];
    entry.local = present;
    entry.installed = present ? std::nullopt : entry.best(true, now());
    write_kernel(key);
    if (present || entry.installed) {
      announce(key, false);
    } else {
      announce_repeatedly(key);
    }
  }

 private:
  // retract_route: a retracted route stays in the kernel, as unreachable, until it is flushed.
  // babeld's kernel_route leaves out an unreachable default route; FRR's zebra_route does not.
  void write_kernel(const RouteKey& key) {
    const Entry& entry = table_[key];
    const Route* route = entry.selected();
    if (route != nullptr && route->metric.finite()) {
      install(key, entry.installed->first, route->next_hop);
    } else if (route != nullptr && (frr() || key.destination.length() > 0)) {
      install_unreachable(key);
    } else {
      uninstall(key);
    }
  }

  std::vector<RouteKey> announced(bool only_local) const override {
    std::vector<RouteKey> keys;
    for (const auto& [key, entry] : table_) {
      if (entry.local || (entry.installed && !only_local)) {
        keys.push_back(key);
      }
    }
    return keys;
  }

  // flushupdates: behind the split horizon it says nothing, not even to a request, and not even
  // if it has just announced the prefix there. A route that it does not have is retracted.
  void write_update(uint32_t ifindex, const RouteKey& key) override {
    Entry& entry = table_[key];
    const Route* route = entry.selected();
    if (route == nullptr) {
      send_update(ifindex, key, id(), seqno_, entry.local ? Metric{0} : kInfinity, roughly(10ms));
      return;
    }
    if (entry.request && entry.request->ifindex == ifindex) {
      note_satisfied(entry);
    }
    if (settings(ifindex).split_horizon && entry.installed->first == ifindex) {
      return;
    }
    send_update(ifindex, key, route->origin, route->seqno, route->metric, roughly(10ms));
    if (Source& source = entry.sources.at(route->origin); route->metric.finite()) {
      if (source.admits(route->seqno, route->metric, now())) {
        source = {route->seqno, route->metric};
      }
      source.refreshed = now();
    }
  }

  static void note_satisfied(Entry& entry) {
    const Route* route = entry.selected();
    if (entry.request && route != nullptr && route->metric.finite() &&
        entry.request->satisfied_by(*route)) {
      entry.request.reset();
    }
  }

  void announce(const RouteKey& key, bool urgent) {
    for (const auto& [ifindex, port] : ports()) {
      queue_update(ifindex, key, urgent);
    }
    note_satisfied(table_[key]);
  }

  Duration resend_delay() const {
    Duration delay = 2s;
    for (const auto& [ifindex, port] : ports()) {
      delay = std::min(delay, port.settings.hello_interval / 2);
    }
    return delay;
  }

  // send_update_resend. Neither asks for an Ack.
  void announce_repeatedly(const RouteKey& key) {
    announce(key, true);
    table_[key].update = {now(), resend_delay(), 3};
    next_resend_ = now();
  }

  // send_triggered_update: a change of less than 384 waits for the periodic update.
  void announce_change(const RouteKey& key, const Route& before) {
    Entry& entry = table_[key];
    const Route& route = *entry.selected();
    const int growth = route.metric.value - before.metric.value;
    const bool awaited =
        entry.request && !entry.request->expired(now()) && entry.request->satisfied_by(route);
    if (route.origin != before.origin || (before.metric.finite() && !route.metric.finite())) {
      announce_repeatedly(key);
    } else if (awaited || (growth >= 512 && before.metric.value < 1536)) {
      announce(key, true);
    } else if (growth >= 384 || growth <= -1024) {
      announce(key, false);
    }
    // babeld asks for routes when its own grows much worse; only FRR asks for a seqno.
    if (frr() && growth >= 512) {
      ask_repeatedly(key, route.origin, std::nullopt);
    } else if (growth >= 288) {
      for (const auto& [ifindex, port] : ports()) {
        ask(group(ifindex), wire::RouteRequest{key});
      }
    }
  }

  // consider_route: a rival must be better both now and in its smoothed metric.
  void consider(const RouteKey& key, const NeighbourKey& via) {
    Entry& entry = table_[key];
    const Route& rival = entry.routes.at(via);
    const Route* current = entry.selected();
    if (entry.local || current == &rival || !entry.feasible(rival, now())) {
      return;
    }
    if (current != nullptr &&
        (!rival.metric.finite() ||
         (current->metric.finite() &&
          (rival.metric > current->metric || rival.smoothed(now()) >= current->smoothed(now()))))) {
      return;
    }
    entry.installed = via;
    write_kernel(key);
    if (current != nullptr) {
      announce_change(key, *current);
    } else {
      announce(key, true);
    }
  }

  // route_changed.
  void changed(const RouteKey& key, const NeighbourKey& via, const Route& before) {
    Entry& entry = table_[key];
    if (entry.installed == via) {
      write_kernel(key);
      const auto best = entry.best(true, now());
      if (best && entry.routes.at(*best).metric < entry.routes.at(via).metric) {
        consider(key, *best);
      }
    }
    if (entry.installed == via) {
      announce_change(key, before);
    } else {
      consider(key, via);
    }
  }

  // route_lost: no unreachable route takes the place of one that is flushed. babeld asks its best
  // unfeasible neighbour by unicast; FRR asks everybody by multicast.
  void lost(const RouteKey& key, const Route& before) {
    Entry& entry = table_[key];
    if (const auto best = entry.best(true, now())) {
      consider(key, *best);
    } else if (before.metric.finite()) {
      announce_repeatedly(key);
      ask_repeatedly(key, before.origin, frr() ? std::nullopt : entry.best(false, now()));
    }
  }

  void flush_route(const RouteKey& key, const NeighbourKey& via) {
    Entry& entry = table_[key];
    const auto gone = entry.routes.extract(via);
    if (entry.installed == via) {
      entry.installed.reset();
      write_kernel(key);
      lost(key, gone.mapped());
    }
  }

  void neighbour_gone(const NeighbourKey& neighbour) override {
    for (const auto& [key, entry] : table_) {
      flush_route(key, neighbour);
    }
  }

  void recompute(const NeighbourKey& via, bool retract) {
    for (auto& [key, entry] : table_) {
      if (const auto found = entry.routes.find(via); found != entry.routes.end()) {
        Route& route = found->second;
        const Route before = route;
        route.advertised = retract ? kInfinity : route.advertised;
        route.set_metric(cost(via), now());
        if (route.metric != before.metric) {
          changed(key, via, before);
        }
      }
    }
  }

  void cost_changed(const NeighbourKey& neighbour) override { recompute(neighbour, false); }

  // update_route: a route lasts six intervals. The installed one stays through an unfeasible
  // update unless its origin changes. FRR stores no new route that is unfeasible.
  void receive_update(const NeighbourKey& from, const UpdateTlv& update) override {
    if (!update.key) {
      recompute(from, true);
      return;
    }
    const RouteKey& key = *update.key;
    Entry& entry = table_[key];
    const bool known = entry.routes.contains(from);
    if (!known && !update.metric.finite()) {
      return;
    }
    const RouterId origin = update.router_id ? *update.router_id : entry.routes.at(from).origin;
    const Source& source =
        entry.sources.try_emplace(origin, Source{update.seqno, kInfinity, now()}).first->second;
    const bool feasible = source.admits(update.seqno, update.metric, now());
    if (known || feasible || !frr()) {
      store(key, from, update, origin, feasible);
    }
    // send_unfeasible_request: once, by unicast, and only for a route that is better by 512.
    const Route* current = entry.selected();
    if (!feasible && source.seqno.ahead_of(update.seqno) <= 100 &&
        (current == nullptr || (entry.installed == from && current->old(now())) ||
         current->metric.value >= (update.metric + cost(from)).value + 512)) {
      ask(from, wire::SeqnoRequest{key, origin, source.wanted(), 127});
    }
  }

  void store(const RouteKey& key, const NeighbourKey& from, const UpdateTlv& update,
             const RouterId& origin, bool feasible) {
    Entry& entry = table_[key];
    const Route fresh{.origin = origin,
                      .metric = update.metric + cost(from),
                      .next_hop = update.next_hop.value_or(from.second),
                      .smoothed_at = now()};
    Route& route = entry.routes.try_emplace(from, fresh).first->second;
    const Route before = route;
    const bool dropped = !feasible && entry.installed == from && origin != route.origin;
    if (dropped) {
      entry.installed.reset();
      write_kernel(key);
    }
    if (update.metric.finite() && (feasible || !frr())) {
      route.refreshed = now();
    }
    route.origin = origin;
    route.seqno = update.seqno;
    route.advertised = update.metric;
    route.lifetime = std::max<Duration>(update.interval * 6, 15s);
    route.set_metric(cost(from), now());
    changed(key, from, before);
    if (dropped) {
      lost(key, before);
    }
  }

  template <class Message>
  void ask(const NeighbourKey& to, const Message& request) {
    if (ports().contains(to.first)) {
      flush_updates(to.first);
      send(to, request, packet_delay(to.first));
    }
  }

  void ask_group(const RouteKey& key, const Request& request) {
    for (const auto& [ifindex, port] : ports()) {
      if (request.ifindex.value_or(ifindex) == ifindex) {
        ask(group(ifindex), wire::SeqnoRequest{key, request.origin, request.seqno, 127});
      }
    }
  }

  // record_resend.
  void remember(Entry& entry, Request request) {
    if (const auto& old = entry.request; old && !old->expired(now())) {
      request.ifindex = old->ifindex == request.ifindex ? request.ifindex : std::nullopt;
      request.resend.delay = request.resend.delay > 0s ? request.resend.delay : old->resend.delay;
    }
    entry.request = request;
    next_resend_ = now();
  }

  // send_request_resend: the copies go by multicast (do_resend), even if the first did not.
  void ask_repeatedly(const RouteKey& key, const RouterId& origin,
                      const std::optional<NeighbourKey>& first) {
    Entry& entry = table_[key];
    Request request{origin, entry.sources.at(origin).wanted(), {}, {now(), resend_delay(), 3}};
    if (first) {
      ask(*first, wire::SeqnoRequest{key, origin, request.seqno, 127});
      request.ifindex = first->first;
    } else {
      ask_group(key, request);
    }
    if (first || frr()) {
      remember(entry, request);
    }
  }

  // handle_request: one that is over 100 ahead is ignored, and one is forwarded by unicast, once.
  void receive_request(const NeighbourKey& from, const wire::SeqnoRequest& request) override {
    Entry& entry = table_[request.key];
    const Route* route = entry.selected();
    const Request forwarded{request.router_id, request.seqno, from.first, {now(), 0s, 3}};
    if (entry.local) {
      const int ahead = request.router_id == id() ? request.seqno.ahead_of(seqno_) : 0;
      if (ahead <= 100) {
        seqno_ = seqno_.plus(ahead > 0 ? 1 : 0);
        queue_update(from.first, request.key, true);
      }
      return;
    }
    if (route != nullptr && forwarded.satisfied_by(*route)) {
      queue_update(from.first, request.key, true);
      return;
    }
    if (request.hop_count <= 1 ||
        (route != nullptr && request.seqno.ahead_of(route->seqno) > 100)) {
      return;
    }
    if (redundant(entry, forwarded)) {
      entry.request->repeat_dropped = true;
      return;
    }
    const bool usable = route != nullptr && route->metric.finite() && entry.installed != from;
    const auto successor = usable ? entry.installed : entry.best(false, now(), from);
    if (successor && entry.routes.at(*successor).metric.finite()) {
      wire::SeqnoRequest next = request;
      --next.hop_count;
      ask(*successor, next);
      remember(entry, forwarded);
    }
  }

  // request_redundant takes a request for one that "will be resent" although a forwarded one never
  // is. So if the first copy is lost further on, the others stop here for 65 s.
  bool redundant(const Entry& entry, const Request& request) const {
    const auto& old = entry.request;
    if (!old || old->expired(now()) ||
        (old->origin == request.origin && old->seqno.newer_than(request.seqno)) ||
        (old->ifindex && old->ifindex != request.ifindex)) {
      return false;
    }
    return old->resend.left > 0 || now() - old->resend.since < 1s;
  }

  void resend() {
    next_resend_ = kNever;
    for (auto& [key, entry] : table_) {
      if (entry.update.due() <= now()) {
        entry.update.sent();
        announce(key, true);
      }
      if (entry.request && entry.request->resend.due() <= now()) {
        entry.request->resend.sent();
        ask_group(key, Request(*entry.request));
      }
      next_resend_ = std::min(
          {next_resend_, entry.update.due(), entry.request ? entry.request->resend.due() : kNever});
    }
  }

  // expire_routes, about every 30 s. It flushes a route before it would ask for a refresh.
  void sweep() {
    next_sweep_ = now() + roughly(30s);
    for (const auto& [key, entry] : table_) {
      for (const auto& [via, route] : std::map(entry.routes)) {
        if (route.old(now())) {
          flush_route(key, via);
        }
      }
    }
  }

  Time run_timers() override {
    if (next_sweep_ <= now()) {
      sweep();
    }
    if (next_resend_ <= now()) {
      resend();
    }
    const Time speaker = BabeldSpeaker::run_timers();
    return std::min({speaker, next_sweep_, next_resend_});
  }

  Seqno seqno_;
  std::map<RouteKey, Entry> table_;
  Time next_sweep_{};
  Time next_resend_ = kNever;
};

}  // namespace
}  // namespace shinar::sim::babeld

namespace shinar::sim {

std::unique_ptr<StockRouter> make_babeld(StockRouter::Host host, Implementation which,
                                         Seqno seqno) {
  return std::make_unique<babeld::Model>(std::move(host), which == Implementation::frr, seqno);
}

}  // namespace shinar::sim
