#include "babeld/protocol/reception.h"

#include "babeld/protocol/output/probe_sender.h"
#include "babeld/protocol/output/update_sender.h"
#include "babeld/protocol/wire/decoder.h"

namespace shinar {
namespace {

template <class... Handlers>
struct Overloaded : Handlers... {
  using Handlers::operator()...;
};
template <class... Handlers>
Overloaded(Handlers...) -> Overloaded<Handlers...>;

bool is_ours(const LinkState& link, const std::optional<Address>& address) {
  return !address || address == link.ipv4 || link.has_link_local(*address);
}

}  // namespace

void Reception::refuse(Interface& interface, const Address& source, Refusal cause, Time now) {
  ++interface.refusals[cause];
  if (Neighbour* neighbour = node_.links.find_neighbour(interface, source)) {
    ++neighbour->refusals[cause];
  }
  if (cause == Refusal::no_mac || cause == Refusal::bad_mac) {
    interface.last_stranger = {source, cause};
    interface.stranger_heard = now;
    node_.log.write(Level::warning, interface.name,
                    "packet from {} refused: {}; it lacks our key {}", source.text(),
                    kRefusalNames[static_cast<size_t>(cause)], interface.key_names);
    return;
  }
  // An unknown index is how every authenticated adjacency starts.
  const Level level = cause == Refusal::unknown_index ? Level::debug : Level::warning;
  if (node_.log.enabled(level)) {
    node_.log.write(level, interface.name, "packet from {} refused: {}", source.text(),
                    kRefusalNames[static_cast<size_t>(cause)]);
  }
}

// Returns the sender if the packet, now in body_, is to be used.
Neighbour* Reception::admit(Interface& interface, const IncomingPacket& packet, Time now) {
  const InterfaceSettings& settings = interface.settings;
  const auto refused = [&](Refusal cause) -> Neighbour* {
    refuse(interface, packet.source, cause, now);
    return nullptr;
  };
  if (!packet.source.is_link_local() || packet.source_port != node_.settings.port) {
    return refused(Refusal::bad_source);  // RFC 8966 4
  }
  const auto frame = wire::split_frame(packet.bytes);
  if (!frame) {
    return refused(Refusal::malformed);
  }
  const auto mac_failure =
      check_mac(*frame, {packet.source, packet.destination, node_.settings.port}, settings.keys);
  if (mac_failure && !settings.keys.empty() && !settings.accept_bad_signatures) {
    return refused(*mac_failure);
  }
  if (interface.last_stranger && interface.last_stranger->first == packet.source) {
    interface.last_stranger.reset();
  }
  if (!wire::decode(frame->body(), packet.source, body_)) {
    return refused(Refusal::malformed);
  }
  Neighbour* neighbour = node_.links.find_neighbour(interface, packet.source);
  if (neighbour == nullptr) {
    neighbour = node_.links.add_neighbour(interface, packet.source, now);
  }
  if (neighbour == nullptr) {
    return refused(Refusal::neighbour_limit);
  }
  neighbour->has_other_key = mac_failure == Refusal::bad_mac;
  if (neighbour->met == Time()) {
    neighbour->met = now;
  }
  if (!mac_failure) {
    const Duration lifetime =
        std::max(limits::kIndexLifetime, limits::hold_time(neighbour->multicast.interval()));
    const auto failure =
        neighbour->guard.check(body_, packet.destination.is_v6_multicast(), lifetime, now);
    node_.links.wake(interface, now);
    // RFC 8967 5. The challenge still goes out, so that turning strict later loses nothing.
    if (failure && (!settings.accept_bad_signatures || failure == Refusal::replayed)) {
      return refused(*failure);
    }
  }
  return neighbour;
}

void Reception::apply(Interface& interface, Neighbour& neighbour, bool to_group, Time now) {
  Links& links = node_.links;
  std::optional<uint32_t> timestamp;
  std::optional<wire::TimestampEcho> echo;
  const Overloaded handle{
      [&](const wire::AckRequest& request) {
        if (neighbour.acks.size() < limits::kQueuedAcks) {
          neighbour.acks.push_back(request.opaque);
        } else {
          ++interface.refusals[Refusal::queue_limit];
        }
        links.wake(interface, now);
      },
      [&](const wire::Ack& ack) {
        if (!ProbeSender::receive_ack(node_, neighbour, ack.opaque, now)) {
          UpdateSender::receive_ack(node_, neighbour, ack.opaque, now);
        }
        links.wake(interface, now);
      },
      [&](const wire::Hello& hello) {
        timestamp = hello.timestamp;
        if (!hello.unicast && neighbour.multicast.discontinuous(hello.seqno)) {
          neighbour.met = now;
        }
        links.receive_hello(neighbour, hello, now);
        links.review(neighbour, now);
      },
      [&](const wire::Ihu& ihu) {
        if (is_ours(*interface.link, ihu.address)) {
          echo = ihu.echo;
          neighbour.receive_ihu(ihu, to_group, now);
          links.review(neighbour, now);
        }
      },
      [&](const auto& about_routes) { rib_.receive(neighbour, about_routes, now); }};
  if (body_.ipv4_next_hop) {
    neighbour.next_hops[static_cast<size_t>(Family::ipv4)] = body_.ipv4_next_hop;
  }
  for (const wire::Message& message : body_.messages) {
    if (!to_group && (std::holds_alternative<wire::RouteRequest>(message) ||
                      std::holds_alternative<wire::SeqnoRequest>(message))) {
      neighbour.last_request = now;
    }
    std::visit(handle, message);
  }
  if (timestamp && interface.settings.timestamps) {
    neighbour.rtt.receive(*timestamp, echo, interface.settings.rtt_decay, now);
    links.review(neighbour, now);
  }
}

void Reception::receive(const IncomingPacket& packet, Time now) {
  Interface* interface = node_.links.by_ifindex(packet.ifindex);
  if (interface == nullptr) {
    return;
  }
  if (is_ours(*interface->link, packet.source)) {
    if (packet.bytes.empty()) {
      interface->loopback_test.awaited = false;
    } else {
      interface->heard_own_address = true;
    }
    return;
  }
  ++interface->traffic.packets_received;
  interface->traffic.bytes_received += packet.bytes.size();
  Neighbour* neighbour = admit(*interface, packet, now);
  if (neighbour == nullptr) {
    return;
  }
  if (!std::exchange(neighbour->accepted, true)) {
    neighbour->wants_dump_request = !interface->crowded() || !interface->hellos.newcomer;
    node_.links.greet(*interface, now);
  }
  apply(*interface, *neighbour, packet.destination.is_v6_multicast(), now);
  // Challenges and their replies go by unicast.
  if (!neighbour->liveness.unicast_passes() && neighbour->guard.authenticated(now)) {
    node_.links.confirm_unicast(*neighbour, now);
  }
}

}  // namespace shinar
