// BIRD 2.0.12 (proto/babel/), exporting its table to the kernel and to Babel.
#include "tests/sim/stock/bird_speaker.h"
#include "tests/sim/stock/bird_table.h"

namespace shinar::sim::bird {
namespace {

class Model : public BirdSpeaker {
 public:
  using BirdSpeaker::BirdSpeaker;

  Seqno seqno() const override { return seqno_; }
  std::optional<RouterId> origin(const RouteKey& key) const override {
    const auto found = table_.find(key);
    if (found == table_.end() || !found->second.valid()) {
      return std::nullopt;
    }
    return found->second.announcement->origin;
  }

  // It trusts the verdict that it reached when the route arrived.
  bool breaks_feasibility(const RouteKey& key) const override {
    const auto found = table_.find(key);
    if (found == table_.end() || !found->second.selected) {
      return false;
    }
    const Entry& entry = found->second;
    const Route& route = entry.routes.at(*entry.selected);
    const auto source = entry.sources.find(route.origin);
    return source != entry.sources.end() && !source->second.admits(route.seqno, route.advertised);
  }

  void set_local(const RouteKey& key, bool present) override {
    table_[key].local = present;
    publish(key);
  }

 private:
  // babel_send_update_: there is no split horizon. The seqno goes up by one for each round of
  // updates, however many requests there were and however far ahead.
  void send_updates(uint32_t ifindex, Time since) override {
    seqno_ = seqno_.plus(std::exchange(seqno_wanted_, false) ? 1 : 0);
    for (auto& [key, entry] : table_) {
      if (!entry.announcement) {
        continue;
      }
      Announcement& own = *entry.announcement;
      if (own.origin == id() && own.seqno.value < seqno_.value) {
        own.seqno = seqno_;
        entry.updated = now();
      }
      if (entry.updated < since) {
        continue;
      }
      send_update(ifindex, key, own.origin, own.seqno, own.metric);
      if (own.origin != id()) {
        Source& source = entry.sources[own.origin];
        if (source.admits(own.seqno, own.metric)) {
          source = {own.seqno, own.metric};
        }
        source.expiry = now() + 300s;  // BABEL_GARBAGE_INTERVAL
      }
    }
  }

  // babel_rt_notify: only a new route, a lost one or a new origin triggers an update.
  // babel_announce_rte: a lost route of another's is unreachable for the hold time.
  void publish(const RouteKey& key) {
    Entry& entry = table_[key];
    const auto before = origin(key);
    const Route* route =
        entry.selected && !entry.local ? &entry.routes.at(*entry.selected) : nullptr;
    if (entry.local) {
      entry.announcement = {id(), seqno_, Metric{0}};
    } else if (route != nullptr) {
      entry.announcement = {route->origin, route->seqno, route->metric};
    } else if (entry.announcement) {
      entry.announcement->metric = kInfinity;
    }
    if (origin(key) != before) {
      entry.updated = now();
      trigger_all();
    }
    if (route != nullptr) {
      install(key, entry.selected->first, route->next_hop);
    } else if (entry.announcement && entry.announcement->origin != id()) {
      install_unreachable(key);
    } else {
      uninstall(key);
    }
  }

  // babel_select_route: no hysteresis. When no route is left it asks for a seqno.
  void select(const RouteKey& key) {
    Entry& entry = table_[key];
    const auto before = entry.selected;
    const auto usable_metric = [&](const std::optional<NeighbourKey>& via) {
      return via && entry.routes.at(*via).feasible ? entry.routes.at(*via).metric : kInfinity;
    };
    if (!usable_metric(entry.selected).finite()) {
      entry.selected.reset();
    }
    for (const auto& [via, route] : entry.routes) {
      if (usable_metric(via) < usable_metric(entry.selected)) {
        entry.selected = via;
      }
    }
    if (before && !entry.selected && !entry.local) {
      const Route& lost = entry.routes.at(*before);
      request_seqno({key, lost.origin, lost.seqno.plus(1), 255}, std::nullopt);
    }
    if (before || entry.selected) {
      publish(key);
    }
  }

  void retract(const RouteKey& key, const NeighbourKey& via) {
    auto& routes = table_[key].routes;
    if (const auto found = routes.find(via); found != routes.end()) {
      found->second.advertised = found->second.metric = kInfinity;
      select(key);
    }
  }

  void retract_all(const NeighbourKey& via) override {
    for (const auto& [key, entry] : table_) {
      retract(key, via);
    }
  }

  void cost_changed(const NeighbourKey& via) override {
    for (auto& [key, entry] : table_) {
      if (const auto found = entry.routes.find(via); found != entry.routes.end()) {
        found->second.metric = found->second.advertised + cost(via);
        select(key);
      }
    }
  }

  void neighbour_gone(const NeighbourKey& via) override {
    for (auto& [key, entry] : table_) {
      entry.routes.erase(via);
    }
  }

  void send_to_all(const wire::SeqnoRequest& request) {
    for (const auto& [ifindex, port] : ports()) {
      send(group(ifindex), request);
    }
  }

  // babel_add_seqno_request: its own go by multicast, and are resent four times. Another's goes by
  // unicast, once a second at most, and not at all while one of its own is pending.
  void request_seqno(const wire::SeqnoRequest& request, const std::optional<NeighbourKey>& target) {
    auto& requests = table_[request.key].requests;
    bool forwarded = target.has_value();
    if (const auto old = requests.find(request.router_id); old != requests.end()) {
      if (old->second.seqno.ahead_of(request.seqno) >= 0 &&
          (!old->second.forwarded || (target && now() < old->second.sent + 1s))) {
        return;
      }
      forwarded = forwarded && old->second.forwarded;
    }
    requests[request.router_id] = {request.seqno, forwarded, 0, now(),
                                   now() + (forwarded ? 10s : 2s)};
    if (!target) {
      send_to_all(request);
    } else if (ports().contains(target->first)) {
      send(*target, request);
    }
  }

  // babel_handle_update ignores a stranger, and anything under its own id: even a wildcard
  // retraction that has inherited it. A retraction needs no router-id or next hop.
  void on(const NeighbourKey& from, const UpdateTlv& update) override {
    if (!knows(from) || update.router_id == id()) {
      return;
    }
    if (!update.key) {
      retract_all(from);
    } else if (!update.metric.finite()) {
      retract(*update.key, from);
    } else if (update.router_id && update.next_hop) {
      store(*update.key, from, update);
    }
  }

  void store(const RouteKey& key, const NeighbourKey& from, const UpdateTlv& update) {
    Entry& entry = table_[key];
    Route& route = entry.routes[from];
    const RouterId& origin = *update.router_id;
    const auto source = entry.sources.find(origin);
    const bool feasible =
        source == entry.sources.end() || source->second.admits(update.seqno, update.metric);
    const Metric metric = update.metric + cost(from);
    const bool selected = entry.selected == from;
    if (!feasible && metric.finite() &&
        (!entry.selected || selected || metric < entry.routes.at(*entry.selected).metric)) {
      send(from, wire::SeqnoRequest{key, origin, source->second.seqno.plus(1), 255});
    }
    if (selected && !feasible && origin == route.origin) {
      return;  // it goes on using the route, and does not refresh it
    }
    route = {origin,
             update.seqno,
             update.metric,
             metric,
             *update.next_hop,
             feasible,
             now() + update.interval * 5 / 2,
             now() + update.interval * 7 / 2};
    const auto request = entry.requests.find(origin);
    if (request != entry.requests.end() && update.seqno.ahead_of(request->second.seqno) >= 0) {
      entry.requests.erase(request);
      entry.updated = now();
      trigger_all();
    }
    select(key);
  }

  // babel_handle_route_request: every wildcard request is answered, but only with the next Hello.
  // One for a prefix that it knows and does not announce gets no answer.
  void on(const NeighbourKey& from, const wire::RouteRequest& request) override {
    if (!request.key) {
      want_dump(from.first);
      return;
    }
    Entry& entry = table_[*request.key];
    if (!entry.announcement && entry.routes.empty() && entry.sources.empty()) {
      send_update(from.first, *request.key, {}, seqno_, kInfinity);
    }
    entry.updated = now();
    trigger(from.first);
  }

  // babel_handle_seqno_request: ignored unless it has a route itself.
  void on(const NeighbourKey& from, const wire::SeqnoRequest& request) override {
    Entry& entry = table_[request.key];
    if (!entry.valid()) {
      return;
    }
    if (entry.announcement->origin != request.router_id ||
        entry.announcement->seqno.ahead_of(request.seqno) >= 0) {
      entry.updated = now();
      trigger(from.first);
    } else if (request.router_id == id()) {
      seqno_wanted_ = true;
      trigger_all();
    } else if (request.hop_count > 1 && knows(from)) {
      const auto target = std::ranges::min_element(entry.routes, {}, [&](const auto& each) {
        return std::tuple(each.first == from, !each.second.feasible, each.second.metric);
      });
      if (target != entry.routes.end() && target->first != from) {
        wire::SeqnoRequest next = request;
        --next.hop_count;
        request_seqno(next, target->first);
      }
    }
  }

  // babel_expire_routes_: it asks for a selected route after 2.5 intervals and drops it after 3.5.
  void expire(const RouteKey& key, Entry& entry) {
    for (auto& [via, route] : entry.routes) {
      if (route.refresh <= now()) {
        route.refresh = kNever;
        if (entry.selected == via) {
          send(via, wire::RouteRequest{key});
        }
      }
      if (route.expiry <= now() && route.metric.finite()) {
        route.expiry = now() + hold_time();
        retract(key, via);
      }
    }
    std::erase_if(entry.routes, [&](const auto& each) { return each.second.expiry <= now(); });
    std::erase_if(entry.sources, [&](const auto& each) { return each.second.expiry <= now(); });
    if (entry.announcement && !entry.valid() && entry.updated + hold_time() <= now()) {
      entry.announcement.reset();
      uninstall(key);
    }
    for (auto& [origin, request] : entry.requests) {
      if (request.expiry <= now() && !request.forwarded && request.resends < 4) {
        request.expiry += 2s * (1 << ++request.resends);
        send_to_all({key, origin, request.seqno, 255});
      }
    }
    std::erase_if(entry.requests, [&](const auto& each) { return each.second.expiry <= now(); });
  }

  void expire_routes() override {
    for (auto& [key, entry] : table_) {
      expire(key, entry);
    }
  }

  Seqno seqno_{1};  // babel_start: it has no state file
  bool seqno_wanted_ = false;
  std::map<RouteKey, Entry> table_;
};

}  // namespace
}  // namespace shinar::sim::bird

namespace shinar::sim {

std::unique_ptr<StockRouter> make_bird(StockRouter::Host host) {
  return std::make_unique<bird::Model>(std::move(host));
}

}  // namespace shinar::sim
