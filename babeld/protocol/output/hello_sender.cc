#include "babeld/protocol/output/hello_sender.h"

#include "babeld/protocol/output/neighbour_sender.h"

namespace shinar {
namespace {

// The wait after each extra Hello. Two in a row satisfy 2-out-of-3; the later ones go out only
// while somebody has yet to say that it hears us.
constexpr std::array<Duration, 4> kExtraHelloGaps{2ms, 100ms, 300ms, 900ms};
constexpr Duration kFarewellGap = 50ms;

}  // namespace

// None is unscheduled (RFC 8966 3.4.1): BIRD takes an interval of zero for the neighbour's end.
void HelloSender::send_hello() {
  Duration interval = interface_.settings.hello_interval;
  // Neighbours that probe us know a graceful restart by an interval that has grown.
  if (const Duration grace_period = interface_.hellos.grace_period; grace_period > 0s) {
    interval = std::max<Duration>(interval + Centiseconds(1), grace_period);
  }
  stream_.to_group();
  stream_.flush();
  interface_.hello_seqno = interface_.hello_seqno.plus(1);
  stream_.put(wire::Hello{false, interface_.hello_seqno, interval, interface_.timestamp(now_)});
  if (interface_.settings.probe_mtu) {
    stream_.pad_to_mtu();
  }
}

// RFC 8966 appendix B: with every Hello on a lossy link, else with every third.
void HelloSender::send_ihus(bool all) {
  for (const auto& [address, id] : interface_.neighbours) {
    Neighbour& neighbour = node_.links.neighbour(id);
    const bool due = all || neighbour.multicast.lossy() || !neighbour.txcost.finite() ||
                     neighbour.rxcost(interface_, now_) != neighbour.announced_rxcost;
    if (due && interface_.settings.unicast) {
      neighbour.wants_ihu = true;
    } else if (const auto ihu = due ? neighbour.make_ihu(interface_, now_) : std::nullopt;
               ihu && !stream_.put_if_room(*ihu)) {
      // RFC 9616 3.2: this IHU or any after it may echo timestamps.
      if (interface_.settings.timestamps) {
        send_hello();
      }
      stream_.put(*ihu);
    }
    neighbour.wants_ihu |= neighbour.selected_routes > 0 && neighbour.misses_multicast(interface_);
  }
}

bool HelloSender::take_scheduled_hello() {
  HelloSchedule& hellos = interface_.hellos;
  if (hellos.next > now_) {
    return false;
  }
  // The interval is an upper bound, so the jitter only shortens it.
  const Duration interval = interface_.settings.hello_interval;
  hellos.next = now_ + interval - interval / 512 - node_.entropy.jitter(interval / 64);
  return true;
}

bool HelloSender::take_extra_hello() {
  HelloSchedule& hellos = interface_.hellos;
  if (hellos.next_extra > now_) {
    return false;
  }
  const bool wireless = interface_.settings.link_quality;
  const bool unheard = interface_.neighbours.empty() ||
                       std::ranges::any_of(interface_.neighbours, [&](const auto& entry) {
                         return !node_.links.neighbour(entry.second).txcost.finite();
                       });
  const auto sent = static_cast<size_t>(hellos.extras_sent++);
  const bool wanted = sent < (wireless ? 1 : 2) || unheard;
  hellos.next_extra = kNever;
  if (wanted && sent < kExtraHelloGaps.size()) {
    const bool slowly = wireless || interface_.crowded();
    hellos.next_extra = now_ + std::max<Duration>(kExtraHelloGaps[sent], slowly ? 200ms : 0ms);
  }
  return wanted && interface_.extra_hellos.take(
                       wireless ? limits::kExtraHellosWireless : limits::kExtraHellosWired, now_);
}

void HelloSender::send_farewell() {
  if (interface_.hellos.next > now_) {
    return;
  }
  stream_.to_group();
  stream_.put(wire::Retraction{std::nullopt, node_.seqno, interface_.settings.update_interval});
  interface_.hellos.next = --interface_.farewells_left > 0 ? now_ + kFarewellGap : kNever;
}

void HelloSender::serve_neighbours() {
  for (const auto& [address, id] : interface_.neighbours) {
    NeighbourSender(node_, rib_, node_.links.neighbour(id), stream_, now_).send();
  }
}

void HelloSender::send_last_hellos() {
  for (int copies = interface_.settings.link_quality ? 3 : 2; copies > 0; --copies) {
    send_hello();
    send_ihus(true);
    if (interface_.settings.unicast) {
      serve_neighbours();
    }
  }
}

void HelloSender::send(bool dumping) {
  if (interface_.leaving) {
    send_farewell();
    return;
  }
  // RFC 8967 4.3.1.2: challenge replies go before anything else.
  serve_neighbours();
  const bool scheduled = take_scheduled_hello();
  if (take_extra_hello() || scheduled) {
    send_hello();
    if (dumping && interface_.hellos.newcomer) {
      stream_.put(wire::Retraction{std::nullopt, node_.seqno, interface_.settings.update_interval});
      stream_.put(wire::RouteRequest{});
    }
    if (const DuplicateId& duplicate = rib_.duplicate_id();
        duplicate.wants_request(interface_, now_)) {
      stream_.put(wire::RouteRequest{duplicate.key()});
    }
    send_ihus(scheduled && interface_.hellos.count++ % interface_.hellos_per_ihu() == 0);
    if (interface_.settings.unicast) {
      serve_neighbours();
    }
  }
}

void HelloSender::send_repeated_ihus() {
  for (const auto& [address, id] : interface_.neighbours) {
    if (Neighbour& neighbour = node_.links.neighbour(id); neighbour.wants_ihu) {
      NeighbourSender(node_, rib_, neighbour, stream_, now_).send();
    }
  }
}

Time HelloSender::deadline() const {
  if (interface_.leaving) {
    return interface_.hellos.next;
  }
  Time earliest = std::min(interface_.hellos.next, interface_.hellos.next_extra);
  for (const auto& [address, id] : interface_.neighbours) {
    earliest = std::min(earliest, NeighbourSender::deadline(interface_, node_.links.neighbour(id)));
  }
  return earliest;
}

}  // namespace shinar
