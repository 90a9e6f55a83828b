#include "dataplane/node.h"

#include "base/net/icmp.h"
#include "base/net/tcp.h"

namespace shinar::dataplane {

Node::Node(const trust::Domain& domain, const RouterId& self, Observers own_observers, Log& own_log)
    : observers(std::move(own_observers)),
      log(own_log),
      locators(domain, self),
      keyring(locators),
      environment{std::bind_front(&Node::send_control, this), observers.random},
      signer(keyring, node_settings, environment),
      tunnels(keyring, signer, node_settings, environment),
      exporter(keyring, node_settings, environment) {
  keyring.want = observers.want_keys;
}

bool Node::beyond_the_edge(const RouterId& router) const {
  const auto route = snapshot.locators.find(router);
  return route != snapshot.locators.end() &&
         !interfaces().members.contains(route->second.next_hop.ifindex);
}

// RFC 9486 5: IOAM does not leave the domain. Probes are held back too, so no path is proven.
bool Node::send_control(ByteView packet) {
  const ioam::Packet parsed(packet);
  const auto egress = locators.domain.router_at(parsed.destination);
  const bool has_options =
      net::ipv6::kNextHeader.read(packet) == net::kHopByHop || parsed.option_count > 0;
  if (has_options && egress && beyond_the_edge(*egress)) {
    return false;
  }
  outbox.add({}, packet);
  return true;
}

void Node::send_icmp_error(ByteView packet, std::optional<size_t> mtu, Time now) {
  if (icmp_errors_.take(kMaxIcmpErrors, now)) {
    if (const Bytes error = net::icmp_error(packet, locators.locator, mtu); !error.empty()) {
      outbox.add({}, error);
    }
  }
}

std::optional<Action> Node::deliver(ByteView packet, uint32_t ifindex, uint32_t mark,
                                    bool congested) {
  const auto delivering = [&] {
    return Action{.kind = Action::Kind::deliver, .first = outbox.size() - 1, .end = outbox.size()};
  };
  const Transmission::Envelope envelope{Transmission::Purpose::delivery, mark, NextHop{ifindex}};
  if (!congested && !outbox.empty()) {
    auto& [bytes, last, error] = outbox[outbox.size() - 1];
    if (last.purpose == envelope.purpose && last.mark == mark && last.via == envelope.via &&
        net::coalesce(bytes, last.segment_size, packet)) {
      ++last.packets;
      return delivering();
    }
  }
  outbox.add(envelope, packet);
  if (congested && !net::mark_congestion(outbox[outbox.size() - 1].bytes)) {
    outbox.truncate(outbox.size() - 1);
    return std::nullopt;
  }
  return delivering();
}

uint8_t Node::options_for(const net::Transport& transport, uint8_t options) const {
  const auto port = static_cast<uint16_t>(Reader(transport.header).u32());
  const bool an_export = transport.protocol == net::kUdp &&
                         (port == ioam::kIpfixPort ||
                          (settings().exports_per_second > 0 && port == settings().export_port));
  return an_export ? options & static_cast<uint8_t>(~kWithDirectExport) : options;
}

void Node::export_at_an_end(ByteView packet, const ioam::InterfaceIds& ids, bool authenticated,
                            const Moment& now) {
  if (settings().exports_per_second == 0) {
    return;
  }
  const ioam::Packet parsed(packet);
  // Like Linux in a trace, the egress gives the hop limit as if it forwarded the packet.
  const auto hop_limit =
      static_cast<uint8_t>(parsed.hop_limit - (parsed.source == locators.locator ? 0 : 1));
  if (const auto record =
          exporter.at_an_end(parsed, {ids, hop_limit, now.since_1970}, authenticated, now.steady)) {
    observers.exported(*record);
  }
}

}  // namespace shinar::dataplane
