#include "dataplane/requirements.h"

namespace shinar::dataplane {

// Any router of the domain can protect a packet, so one on the way could take the protection off,
// change the packet, and add its own.
Sender judge_sender(const Snapshot& snapshot, ByteView packet, const RouterId& sender) {
  const auto header = net::parse_ip(packet);
  if (!header) {
    return Sender::not_required;
  }
  const net::PacketFacts facts{*header, net::transport_of(packet)};
  bool required = false;
  bool names_senders = false;
  for (const Requirement& rule : snapshot.settings->required) {
    if (rule.selector.match(facts) == net::Selector::Match::no) {
      continue;
    }
    if (rule.sender == sender) {
      return Sender::allowed;
    }
    required = true;
    names_senders |= rule.sender.has_value();
  }
  if (!required || names_senders) {
    return required ? Sender::wrong : Sender::not_required;
  }
  const auto* back =
      snapshot.routes.longest_match(Prefix::host(header->source), header->destination);
  return back != nullptr && back->second.announced_by(sender) ? Sender::allowed : Sender::wrong;
}

// A further encapsulation would keep the mark, and we would not see what is in it.
bool may_be_delivered(const trust::Domain& domain, ByteView packet) {
  const auto header = net::parse_ip(packet);
  return header && !domain.router_at(header->destination) &&
         !is_martian(Prefix::host(header->destination));
}

}  // namespace shinar::dataplane
