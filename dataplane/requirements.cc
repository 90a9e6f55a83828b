#include "dataplane/requirements.h"

namespace shinar::dataplane {
namespace {

// What the matching rules ask of a sender. If any names routers, only those may send the packet.
struct Demand {
  bool required = false;
  bool names_senders = false;
  bool names_this_sender = false;

  Demand with(const Requirement& rule, const RouterId& sender) const {
    return {true, names_senders || rule.sender, names_this_sender || rule.sender == sender};
  }
};

}  // namespace

// Any router of the domain can protect a packet, so one on the way could take the protection off,
// change the packet, and add its own.
Sender judge_sender(const Snapshot& snapshot, ByteView packet, const RouterId& sender) {
  using Match = net::Selector::Match;
  const auto header = net::parse_ip(packet);
  if (!header) {
    return Sender::not_required;
  }
  const net::PacketFacts facts{*header, net::transport_of(packet)};
  const auto announces_the_source = [&] {
    const auto* back =
        snapshot.routes.longest_match(Prefix::host(header->source), header->destination);
    return back != nullptr && back->second.announced_by(sender);
  };
  const auto met = [&](const Demand& demand) {
    return demand.names_senders ? demand.names_this_sender : announces_the_source();
  };
  Demand certain;
  std::vector<const Requirement*> possible;
  bool decided_later = false;
  for (const Requirement& rule : snapshot.settings->required) {
    if (rule.selector.application.asks_the_host()) {
      decided_later = true;
    } else if (const Match match = rule.selector.match(facts); match == Match::yes) {
      certain = certain.with(rule, sender);
    } else if (match == Match::unclassifiable) {
      possible.push_back(&rule);
    }
  }
  // A fragment could become part of any datagram, so it must do under each rule that may be its
  // own.
  if ((certain.required && !met(certain)) ||
      !std::ranges::all_of(
          possible, [&](const Requirement* rule) { return met(certain.with(*rule, sender)); })) {
    return Sender::wrong;
  }
  // Rules with `mark` or `uid` name no router. The kernel applies them to what we have not allowed.
  return certain.required || !possible.empty() || (decided_later && announces_the_source())
             ? Sender::allowed
             : Sender::not_required;
}

bool may_arrive_bare(const Snapshot& snapshot, const Input& input) {
  const auto header = net::parse_ip(input.bytes);
  if (!header) {
    return false;
  }
  const net::PacketFacts facts{.header = *header,
                               .transport = net::transport_of(input.bytes),
                               .mark = input.mark,
                               .owner = input.owner};
  // Only the domain's interfaces have their names here. Any other could be the one that is meant.
  const std::string& came_by = snapshot.interfaces->member(input.in).name;
  return std::ranges::none_of(snapshot.settings->required, [&](const Requirement& rule) {
    return rule.selector.application.uid &&
           (!rule.interface || came_by.empty() || rule.interface == came_by) &&
           rule.selector.match(facts) != net::Selector::Match::no;
  });
}

// A further encapsulation would keep the mark, and we would not see what is in it.
bool may_be_delivered(const trust::Domain& domain, ByteView packet) {
  const auto header = net::parse_ip(packet);
  return header && !domain.router_at(header->destination) &&
         !is_martian(Prefix::host(header->destination));
}

}  // namespace shinar::dataplane
