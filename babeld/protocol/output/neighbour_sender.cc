#include "babeld/protocol/output/neighbour_sender.h"

#include "babeld/protocol/output/probe_sender.h"

namespace shinar {
namespace {

constexpr int kRequestsPerPacket = 24;  // of the largest kind, at the smallest MTU
constexpr Duration kConfirmationLifetime = 60s;

}  // namespace

void NeighbourSender::send_challenges() {
  ReplayGuard& guard = neighbour_.guard;
  if (guard.reply_due() <= now_) {
    stream_.put(wire::ChallengeReply{guard.take_reply(now_)});
    // It has dropped all that we sent so far.
    neighbour_.wants_dump_request = true;
    neighbour_.wants_ihu = true;
    node_.links.greet(interface_, now_);
  }
  if (guard.challenge_due() <= now_ &&
      interface_.challenges.take(limits::kChallengesPerInterface, now_)) {
    stream_.put(guard.make_challenge(node_.entropy, now_));
  }
}

// Challenges go by unicast, so a link that requires them passes it. On a radio, where each
// acknowledgment takes airtime, a recent one will do.
bool NeighbourSender::unicast_unconfirmed() const {
  const InterfaceSettings& settings = interface_.settings;
  // The routers behind a suspect link keep its routes only if their seqno requests cross it.
  if (neighbour_.suspect) {
    return !settings.unicast;
  }
  if (settings.link_quality && now_ < neighbour_.unicast_confirmed + kConfirmationLifetime) {
    return false;
  }
  return !settings.unicast && !neighbour_.guard.authenticated(now_) &&
         (settings.keys.empty() || settings.accept_bad_signatures);
}

void NeighbourSender::give_up_on_unicast() {
  UnicastProbe& probe = neighbour_.probe;
  neighbour_.wants_ihu |= probe.ihu;
  // In a crowd, a request to the group would bring a dump from everybody.
  neighbour_.wants_dump_request |= probe.dump_request && !interface_.crowded();
  neighbour_.seqno_requests.merge(probe.seqno_requests);
  neighbour_.retractions.merge(probe.retractions);
  probe = {.opaque = probe.opaque, .failed = true};
}

// RFC 8966 3.8.1.2 forwards a seqno request by unicast only. Where that does not arrive, the group
// is the only way to the neighbour, and the others there suppress what is redundant.
void NeighbourSender::choose_audience(bool with_ihu) {
  UnicastProbe& probe = neighbour_.probe;
  if (!unicast_unconfirmed()) {
    probe = {};
    return;
  }
  if (probe.overdue == kNever) {
    probe.opaque = interface_.outbox.window.next_opaque();
    probe.overdue = now_ + limits::kUnicastTimeout;
    stream_.put(wire::AckRequest{*probe.opaque, limits::kAckInterval});
  }
  if (probe.failed) {
    stream_.to_group();
    return;
  }
  probe.ihu |= with_ihu;
  probe.dump_request |= neighbour_.wants_dump_request;
}

// RFC 9616 3.2: echoed timestamps travel with a Hello. FRR cannot read a Unicast Hello, and RFC
// 6126 has none, so where IHUs also go with Multicast Hellos the echo waits for one of those.
void NeighbourSender::send_ihu(wire::Ihu ihu) {
  if (!interface_.settings.unicast || interface_.settings.rfc6126_compatible) {
    ihu.echo.reset();
  } else if (ihu.echo) {
    neighbour_.unicast_hello_seqno = neighbour_.unicast_hello_seqno.plus(1);
    stream_.put(wire::Hello{true, neighbour_.unicast_hello_seqno, 0s, interface_.timestamp(now_)});
  }
  stream_.put(ihu);
}

bool NeighbourSender::expressible(const RouteKey& key) const {
  return !key.source_specific() || !interface_.settings.rfc6126_compatible;
}

// After a wildcard request BIRD 2.0 sends no update at all until its next Hello, unless one is
// already due. Adopted routes cannot wait that long, so a request by name goes first.
void NeighbourSender::send_dump_request() {
  const RouteTable& table = node_.table;
  const Slot slot = neighbour_.awaited;
  if (slot != kNoSlot && table.contains(slot) && table[slot].inherited &&
      expressible(table.key(table[slot]))) {
    stream_.put(wire::RouteRequest{table.key(table[slot])});
  }
  stream_.put(wire::RouteRequest{});
}

void NeighbourSender::send_request() {
  const RouteTable& table = node_.table;
  UnicastProbe& probe = neighbour_.probe;
  const bool probing = probe.overdue != kNever && !probe.failed;
  SlotSet& waiting = !neighbour_.seqno_requests.empty() ? neighbour_.seqno_requests
                     : !neighbour_.retractions.empty()  ? neighbour_.retractions
                                                        : neighbour_.route_requests;
  const Slot slot = waiting.pop();
  if (!table.contains(slot) || !expressible(table.key(table[slot]))) {
    return;
  }
  if (&waiting == &neighbour_.route_requests) {
    stream_.put(wire::RouteRequest{table.key(table[slot])});
  } else if (&waiting == &neighbour_.retractions) {
    stream_.put(stream_.retraction(table.key(table[slot])));
    // For whoever turns out not to be the origin.
    node_.links.schedule_update(interface_, slot, Urgency::urgent, now_);
    if (probing) {
      probe.retractions.insert(slot);
    }
  } else if (const auto request = rib_.requests().message(slot)) {
    stream_.put(*request);
    if (probing) {
      probe.seqno_requests.insert(slot);
    }
  }
}

// babeld answers a wildcard request with an IHU, which leaves at once if an Ack does. It answers a
// seqno request at once too, unlike a route request, with any route that is not ours (RFC 8966
// 3.8.1.2), and a hop count of 1 keeps the request from going further.
void NeighbourSender::introduce() {
  Introduction& introduction = neighbour_.introduction;
  const bool greeted = neighbour_.multicast.two_out_of_three() || !neighbour_.destinations.empty();
  if (introduction.next_step() <= now_ && introduction.take_step(greeted) &&
      interface_.neighbours.size() <= limits::kIntroducedNeighbours) {
    if (!neighbour_.txcost.finite()) {
      stream_.put(wire::AckRequest{interface_.outbox.window.next_opaque(), limits::kAckInterval});
      stream_.put(wire::RouteRequest{});
    }
    for (const Family family : {Family::ipv6, Family::ipv4}) {
      introduction.want(Prefix::everything(family), now_);
    }
    if (node_.sensors.query_addresses) {
      node_.sensors.query_addresses(interface_.link->ifindex);
    }
  }
  for (const Prefix& prefix : introduction.take_wanted()) {
    if (!neighbour_.destinations.contains(node_.table.find({prefix}))) {
      stream_.put(wire::SeqnoRequest{{prefix}, node_.id, node_.seqno, 1});
    }
  }
}

void NeighbourSender::send() {
  stream_.to_neighbour(neighbour_.address);
  send_challenges();
  for (const uint16_t opaque : std::exchange(neighbour_.acks, {})) {
    stream_.put(wire::Ack{opaque});
  }
  if (neighbour_.probe.overdue <= now_) {
    give_up_on_unicast();
  }
  introduce();
  ProbeSender probes(node_, neighbour_, stream_, now_);
  probes.send_liveness_probe();
  send_requests();
  probes.send_full_sized_probe();
  probes.continue_size_test();
}

void NeighbourSender::send_requests() {
  RateLimit& packets = interface_.outbox.request_packets;
  const auto may_ask = [&] {
    return neighbour_.has_requests() && packets.next_allowed(limits::kRequestPackets) <= now_;
  };
  const auto ihu = neighbour_.wants_ihu ? neighbour_.make_ihu(interface_, now_) : std::nullopt;
  if (!ihu && !neighbour_.wants_dump_request && !may_ask()) {
    return;
  }
  choose_audience(ihu.has_value());
  if (ihu) {
    send_ihu(*ihu);
  }
  if (std::exchange(neighbour_.wants_dump_request, false)) {
    send_dump_request();
  }
  while (may_ask() && packets.take(limits::kRequestPackets, now_)) {
    for (int count = 0; count < kRequestsPerPacket && neighbour_.has_requests(); ++count) {
      send_request();
    }
  }
}

Time NeighbourSender::deadline(const Interface& interface, const Neighbour& neighbour) {
  const Time challenges = interface.challenges.next_allowed(limits::kChallengesPerInterface);
  const Time requests = interface.outbox.request_packets.next_allowed(limits::kRequestPackets);
  return std::min({neighbour.guard.reply_due(), neighbour.has_requests() ? requests : kNever,
                   std::max(neighbour.guard.challenge_due(), challenges), neighbour.probe.overdue,
                   neighbour.introduction.next_step(),
                   ProbeSender::deadline(interface, neighbour)});
}

}  // namespace shinar
