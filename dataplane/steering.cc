#include "dataplane/steering.h"

#include "base/marks.h"
#include "dataplane/loss/loss_meter.h"
#include "dataplane/requirements.h"
#include "policy/open_attributes.h"

namespace shinar::dataplane {
namespace {

using policy::Outcome;

// Of the statements' validity, and of penalties.
constexpr Duration kReviewInterval = 100ms;

}  // namespace

Steering::Steering(Node& node, LossMeter& loss_meter, const Moment& now)
    : node_(node),
      loss_meter_(loss_meter),
      database_(*node.snapshot.keys->authority),
      prover_(node),
      hop_(node.keyring, now.since_1970),
      replies_(node.keyring,
               [this](const policy::Routed& reply, uint16_t /*link*/) { send_reply(reply, {}); }),
      sender_(node.keyring),
      stretches_(node, sender_),
      paths_(node.keyring, own_, database_, sender_, std::bind_front(&Steering::send_probe, this),
             node.log) {
  follow_own_statement();
}

void Steering::configure(const Moment& now) {
  database_.configure(*node_.settings().policy, now.since_1970);
  paths_.keep_only([&](const policy::PathName& name, const policy::Policy& policy) {
    return std::ranges::any_of(node_.settings().steer, [&](const SteerRule& rule) {
      return rule.name == name.policy && rule.options == name.options &&
             rule.policy->text == policy.text;
    });
  });
}

void Steering::follow_own_statement() {
  own_ = node_.snapshot.own->statement;
  prover_.set_links(node_.snapshot.own->links);
  hop_.set_links(prover_.proven());
  stretches_.set_candidates(node_.snapshot.own->possible_stretches);
  follow_stretches();
  hop_.set_edition(edition_of(own_.setup));
  hop_.set_offers(supported_indices(own_));
  paths_.reconsider();
}

void Steering::follow_stretches() {
  if (const auto proven = stretches_.take_news()) {
    hop_.set_stretches(*proven);
    node_.observers.stretches_proven(*proven);
  }
}

void Steering::keys_changed(const RouterId& router) {
  paths_.reconsider();
  prover_.hurry(router);
  stretches_.hurry(router);
}

void Steering::take_trace_result(const RouterId& from, uint64_t nonce,
                                 const ioam::TraceResult& result) {
  if (prover_.take_result(from, nonce, result)) {
    hop_.set_links(prover_.proven());
  }
}

Time Steering::advance(const Moment& now) {
  const bool reviewing = next_review_ <= now.steady;
  if (reviewing) {
    next_review_ = now.steady + kReviewInterval;
    database_.advance(now.since_1970);
  }
  if (reviewing || next_watch_ <= now.steady || paths_.behind()) {
    next_watch_ = paths_.advance(now);
  }
  paths_.begin_turn();
  const Time next_probe = std::min(prover_.advance(now), stretches_.advance(now));
  follow_stretches();
  return std::min({next_review_, next_watch_, replies_.advance(now.steady), next_probe});
}

const policy::OwnLink* Steering::way_to(const RouterId& router, uint16_t link, bool stretch) const {
  return stretch ? hop_.stretch_to(router) : hop_.link_to(router, link);
}

void Steering::send_probe(const policy::Routed& probe, uint16_t link) {
  if (const policy::OwnLink* by = way_to(probe.router(probe.left()), link, probe.after_stretch())) {
    node_.outbox.add({.via = by->next_hop}, probe.bytes);
  }
}

void Steering::send_reply(const policy::Routed& reply, Transmission::Envelope envelope) {
  const RouterId next = reply.router(reply.left());
  // Of parallel ways it takes the one that the packet came by, since another may have failed.
  const uint16_t way = hop_.way_back(reply);
  const policy::OwnLink* link = hop_.link_to(next, way);
  const policy::OwnLink* stretch = hop_.stretch_to(next);
  if (link != nullptr && (way != policy::kByStretch || stretch == nullptr)) {
    envelope.via = link->next_hop;
    node_.outbox.add(envelope, reply.bytes);
    return;
  }
  // The packet came over a stretch. A reply holds nothing of the user's, so any way back will do.
  if (stretch != nullptr) {
    node_.outbox.add({.via = stretch->next_hop}, reply.bytes);
  } else if (const auto route = node_.snapshot.locators.find(next);
             route != node_.snapshot.locators.end()) {
    node_.outbox.add({.via = route->second.next_hop}, reply.bytes);
  }
}

bool Steering::send(policy::PathState& state, const policy::InnerPacket& inner, const Moment& now) {
  const policy::Step& first = state.path->steps.front();
  const policy::OwnLink* link = way_to(first.router, first.arrival, first.after_stretch);
  if (link == nullptr) {
    return false;
  }
  Transmission& out = node_.outbox.add({.purpose = Transmission::Purpose::steering,
                                        .via = link->next_hop,
                                        .path_id = state.path->id});
  if (!paths_.encapsulate(state, out.bytes, inner, now)) {
    node_.outbox.truncate(node_.outbox.size() - 1);
    return false;
  }
  return true;
}

std::optional<NextHop> Steering::send_probe_along(std::span<const policy::Step> steps,
                                                  ByteView payload, uint64_t id,
                                                  const Moment& now) {
  const policy::Step& first = steps.front();
  const policy::OwnLink* link = way_to(first.router, first.arrival, first.after_stretch);
  const auto probe = link != nullptr
                         ? sender_.encapsulate(steps, {.bytes = payload, .probe = true}, id, now)
                         : std::nullopt;
  if (!probe) {
    return std::nullopt;
  }
  node_.outbox.add({.via = link->next_hop}, probe->bytes);
  return link->next_hop;
}

Action Steering::take_reply(const policy::Routed& reply, uint32_t in, Time now) {
  if (reply.left() == 0) {
    const auto take = [&](const policy::Sender::Receipt& receipt) {
      paths_.take(receipt, now);
      stretches_.take(receipt, now);
      loss_meter_.take_receipt(receipt, now);
    };
    if (!sender_.take_reply(reply, now, take)) {
      ++node_.counters.bad_replies;
    }
    next_watch_ = {};
  } else if (reply.hop_limit() > 1) {
    reply.step();
    send_reply(reply, {.purpose = Transmission::Purpose::reply, .in = in});
  }
  return Action::drop("control");
}

void Steering::process(const Input& input, Action& action, Time now) {
  Bytes& copy = items_.size() < buffers_.size() ? buffers_[items_.size()] : buffers_.emplace_back();
  copy.assign(input.bytes.begin(), input.bytes.end());
  const auto routed = policy::Routed::parse(copy);
  if (!routed) {
    action = node_.counters.as_a_hop.drop(Outcome::malformed);
  } else if (routed->is_reply()) {
    action = take_reply(*routed, input.in, now);
  } else {
    items_.push_back({*routed, input.in});
    actions_.push_back(&action);
  }
}

// Anybody can announce a prefix in our name, and we would then pass the traffic on to them.
bool Steering::ends_here(const policy::Routed& packet) {
  if (!may_be_delivered(node_.locators.domain, packet.payload())) {
    return false;
  }
  const net::IpHeader inner = *net::parse_ip(packet.payload());
  if (ending_here_ == std::pair(inner.source, inner.destination)) {
    return true;
  }
  const auto* entry =
      node_.snapshot.routes.longest_match(Prefix::host(inner.destination), inner.source);
  if (entry == nullptr || !entry->second.own) {
    return false;
  }
  ending_here_ = {inner.source, inner.destination};
  return true;
}

Action Steering::deliver(policy::Hop::Item& item) {
  const policy::Routed& packet = item.packet;
  if (packet.protocol() == policy::kProbe) {
    return Action::drop("control");
  }
  const bool checked = packet.authenticated() && judge_sender(node_.snapshot, packet.payload(),
                                                              packet.sender()) == Sender::allowed;
  const auto action = node_.deliver(packet.payload(), item.ifindex, checked ? marks::kChecked : 0,
                                    net::ipv6::congested(packet.bytes));
  return action ? *action : node_.counters.refused.drop(protect::Refusal::congested);
}

Action Steering::conclude(policy::Hop::Item& item, Bytes& buffer, const Moment& now) {
  const policy::Routed& packet = item.packet;
  if (packet.protocol() == policy::kProbe) {
    loss_meter_.see_steered(item, now);
  }
  if (item.outcome == Outcome::delivered && packet.protocol() != policy::kProbe &&
      !ends_here(packet)) {
    item.outcome = Outcome::not_the_egress;
  }
  if (item.outcome == Outcome::delivered) {
    return deliver(item);
  }
  // Our own filter lacks what the kernel has forwarded, and a copy must not cause an error reply.
  const bool seems_new = item.outcome == Outcome::forwarded || item.outcome > Outcome::clock;
  if (seems_new && packet.left() > 0 && !node_.observers.claim(packet)) {
    item.outcome = Outcome::duplicate;
  }
  if (item.outcome == Outcome::forwarded) {
    packet.step();
    // Nothing reads the item's packet after this.
    node_.outbox
        .add({.purpose = Transmission::Purpose::relay,
              .via = item.link->next_hop,
              .in = item.ifindex})
        .bytes.swap(buffer);
    return node_.outbox.sending(node_.outbox.size() - 1, Action::Original::drop);
  }
  const Action action = node_.counters.as_a_hop.drop(item.outcome);
  node_.log.write(Level::warning, action.reason, "a steered packet from router {} is dropped",
                  packet.sender().text());
  return action;
}

void Steering::finish(const Moment& now) {
  paths_.seal();
  ending_here_.reset();
  hop_.process(items_, now.since_1970, node_.settings().spao_window / 2);
  for (size_t index = 0; index < items_.size(); ++index) {
    *actions_[index] = conclude(items_[index], buffers_[index], now);
  }
}

void Steering::settle() {
  size_t kept = 0;
  for (size_t index = 0; index < items_.size(); ++index) {
    const policy::Hop::Item& item = items_[index];
    if (item.outcome == Outcome::delivered) {
      if (item.packet.protocol() != policy::kProbe && node_.outbox.failed(*actions_[index])) {
        continue;
      }
      ++node_.counters.as_a_hop[Outcome::delivered];
    }
    items_[kept++] = item;
  }
  items_.erase(items_.begin() + static_cast<ptrdiff_t>(kept), items_.end());
  actions_.clear();
}

void Steering::answer(Time now) {
  for (const policy::Hop::Item& item : items_) {
    // An ingress takes `no_link` to be about the link onwards, so the one back must be there.
    const policy::Routed& packet = item.packet;
    if (item.outcome < Outcome::clock || packet.after_stretch() ||
        hop_.link_to(packet.router(packet.left() + 1)) != nullptr) {
      replies_.answer(item, now);
    }
  }
  items_.clear();
}

}  // namespace shinar::dataplane
