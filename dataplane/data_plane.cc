#include "dataplane/data_plane.h"

#include "base/error.h"
#include "dataplane/edge.h"
#include "dataplane/requirements.h"
#include "dataplane/transit.h"

namespace shinar::dataplane {
namespace {

using Purpose = Transmission::Purpose;

// A ratchet takes all that a signature does, and that takes all that issued keys do.
trust::Method method_to_probe(const Settings& settings, const trust::Keyring& keyring) {
  using trust::Method;
  for (const Method method : {Method::ratchet, Method::signature}) {
    if (std::ranges::any_of(settings.trace,
                            [&](const TraceRule& rule) { return rule.plan.method == method; })) {
      return method;
    }
  }
  return keyring.identity && !keyring.signs_with_fixed_key() ? Method::chained_mac : Method::none;
}

// 0 if no rule needs to know what a path carries.
size_t mtu_to_probe(const Snapshot& snapshot) {
  size_t largest = net::kIpv6MinimumMtu;
  for (const auto& [ifindex, member] : snapshot.interfaces->members) {
    largest = std::max(largest, member.mtu);
  }
  return snapshot.settings->trace.empty() && snapshot.settings->protect.empty() ? 0 : largest;
}

}  // namespace

DataPlane::DataPlane(const trust::Domain& domain, const RouterId& self, Observers observers,
                     EvidenceQueue& evidence, Log& log, Time now)
    : node_(domain, self, std::move(observers), log),
      associations_(node_),
      loss_meter_(node_, associations_.protector),
      tracer_(node_),
      ingress_(node_, tracer_, associations_.protector, steering_),
      egress_(node_, associations_, steering_, loss_meter_, evidence, now) {}

std::span<const Action> DataPlane::process(std::span<const Input> batch, const Moment& now) {
  actions_.assign(batch.size(), {});
  for (size_t index = 0; index < batch.size(); ++index) {
    const Input& input = batch[index];
    Action& action = actions_[index];
    switch (input.role) {
      case Role::sample:
        action = tracer_.process(input, now);
        break;
      case Role::ingress:
        action = ingress_.process(input, now);
        break;
      case Role::edge:
        action = guard_edge(node_, input);
        break;
      case Role::transit:
        action = process_transit(node_, loss_meter_, input, now);
        break;
      case Role::segment:
        if (steering_) {
          steering_->process(input, action, now.steady);
        } else {
          action = node_.counters.as_a_hop.drop(policy::Outcome::no_link);
        }
        break;
      case Role::egress:
        ingress_.finish();  // a control message may replace the key that they are sealed with
        egress_.process(input, action, now);
        break;
      case Role::arrival:
        action = may_arrive_bare(node_.snapshot, input)
                     ? Action::pass()
                     : node_.counters.refused.drop(protect::Refusal::bare);
        break;
      case Role::forwarding:
      case Role::admitted:
        action = loss_meter_.see_at_firewall(input, now);
        break;
    }
  }
  ingress_.finish();
  egress_.finish(now);
  if (steering_) {
    steering_->finish(now);
  }
  return actions_;
}

void DataPlane::count_sent(const Transmission& sent, const Moment& now) {
  const Transmission::Envelope& envelope = sent.envelope;
  Counters& counters = node_.counters;
  if (envelope.traced) {
    ++counters.traced;
    node_.tunnels.note_traced(envelope.egress);
  }
  if (envelope.traced || envelope.purpose == Purpose::protection) {
    node_.export_at_an_end(sent.bytes, envelope.interfaces, envelope.purpose == Purpose::protection,
                           now);
  }
  if (envelope.purpose == Purpose::companion) {
    ++counters.companions;
  } else if (envelope.purpose == Purpose::protection) {
    ++counters.protected_sent;
  } else if (envelope.purpose == Purpose::steering) {
    ++counters.steered;
  } else if (envelope.purpose == Purpose::relay) {
    ++counters.as_a_hop[policy::Outcome::forwarded];
  }
}

void DataPlane::count_failure(const Transmission& failed) {
  const Transmission::Envelope& envelope = failed.envelope;
  Counters& counters = node_.counters;
  if (envelope.traced) {
    ++counters.untraced[SkipReason::send_failed];
    node_.tunnels.withdraw(envelope.egress, envelope.counter);
  }
  std::string_view what;
  if (envelope.purpose == Purpose::signing) {
    ++counters.signed_but_unsent;
    what = "a trace goes on unsigned";
  } else if (envelope.purpose == Purpose::protection) {
    ++counters.unsent[Unsent::send_failed];
    what = "a protected packet is lost";
  } else if (envelope.purpose == Purpose::steering) {
    ++counters.unsteered[Unsteered::send_failed];
    steering_->paths().note_unsent(envelope.path_id);
    what = "a steered packet is lost";
  } else if (envelope.purpose == Purpose::relay) {
    ++counters.unrelayed;
    what = "a steered packet is lost";
  } else if (envelope.purpose == Purpose::delivery) {
    counters.undelivered += envelope.packets;
    what = "a decapsulated packet is lost";
  }
  // A link that is full drops packets as a matter of course.
  if (!what.empty() && failed.error != ENOBUFS) {
    node_.log.write(Level::warning,
                    envelope.via ? node_.interfaces().member(envelope.via->ifindex).name : "ioam",
                    "{}: cannot send it: {}", what, error_text(failed.error));
  }
}

void DataPlane::settle(const Moment& now) {
  Outbox& outbox = node_.outbox;
  // The latest first, since only the last number of a tunnel can be taken back.
  for (size_t index = outbox.size(); index-- > 0;) {
    if (outbox[index].failed()) {
      count_failure(outbox[index]);
    }
  }
  for (size_t index = 0; index < outbox.size(); ++index) {
    if (!outbox[index].failed()) {
      count_sent(outbox[index], now);
    }
  }
  if (steering_) {
    steering_->settle();
  }
  outbox.clear();
  if (steering_) {
    steering_->answer(now.steady);
  }
}

Time DataPlane::advance(const Moment& now) {
  node_.tunnels.advance(now.steady);
  traces().advance(now.steady);
  const Time next_measurement = loss_meter_.advance(steering(), now);
  const Time others =
      std::min(associations_.advance(now), steering_ ? steering_->advance(now) : kNever);
  return std::min({others, next_measurement, node_.tunnels.deadline(), traces().deadline()});
}

void DataPlane::follow_keys(const Snapshot& before, Time now) {
  const Settings& settings = node_.settings();
  const IssuedKeys& keys = *node_.snapshot.keys;
  trust::Keyring& keyring = node_.keyring;
  if (node_.locators.names.revision() != node_.snapshot.names.revision()) {
    node_.locators.names = node_.snapshot.names;
  }
  // Even if they are the same, so that nothing here holds on to the old settings.
  keyring.pair_keys = settings.pair_keys;
  keyring.revoked = settings.revoked;
  if (settings.keys_revision != before.settings->keys_revision) {
    node_.locators.configure(settings.node_ids, settings.fixed_keys);
    keyring.note_change();
  }
  if (&keys == before.keys.get()) {
    return;
  }
  keyring.identity = keys.identity;
  keyring.issued = keys.issued;
  keyring.peers = keys.peers;
  if (keys.changes != before.keys->changes) {
    keyring.note_change();
  } else {
    keyring.note_held_change();
  }
  keys.peers.for_each_difference(
      before.keys->peers, [&](const RouterId& router, const auto* peer, const auto* was) {
        const bool restarted = peer != nullptr && was != nullptr && peer->restarts != was->restarts;
        if (restarted || peer == nullptr || was == nullptr || peer->fetches != was->fetches) {
          node_.tunnels.keys_changed(router, restarted, now);
          associations_.keys_changed(router, now);
          if (steering_) {
            steering_->keys_changed(router);
          }
        }
      });
}

void DataPlane::follow_settings(const Moment& now) {
  const Settings& settings = node_.settings();
  node_.node_settings = settings.node;
  node_.exporter.set_rate(settings.exports_per_second);
  node_.tunnels.set_key_probe_method(method_to_probe(settings, node_.keyring), now.steady);
  associations_.configure(now.steady);
  tracer_.configure();
  ingress_.configure();
  if (!settings.policy) {
    steering_.reset();
    return;
  }
  if (!steering_) {
    steering_.emplace(node_, loss_meter_, now);
  }
  steering_->configure(now);
}

void DataPlane::follow_locators(const Snapshot& before, Time now) {
  node_.snapshot.locators.for_each_difference(
      before.locators,
      [&](const RouterId& router, const LocatorRoute* route, const LocatorRoute* was) {
        if (route == nullptr || was == nullptr || *route != *was) {
          node_.locators.set_reachable(router, route != nullptr);
          node_.tunnels.route_changed(router, now);
          associations_.keys_changed(router, now);
        }
      });
}

Snapshot DataPlane::use(Snapshot snapshot, const Moment& now) {
  Snapshot before = std::exchange(node_.snapshot, std::move(snapshot));
  const Snapshot& present = node_.snapshot;
  if (present.settings != before.settings || present.keys != before.keys) {
    follow_keys(before, now.steady);
  }
  if (present.settings != before.settings) {
    follow_settings(now);
  }
  follow_locators(before, now.steady);
  if (present.settings != before.settings || present.interfaces != before.interfaces) {
    node_.tunnels.set_largest_mtu(mtu_to_probe(present), now.steady);
  }
  if (steering_ && present.own != before.own) {
    steering_->follow_own_statement();
  }
  return before;
}

}  // namespace shinar::dataplane
