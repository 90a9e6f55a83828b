#include "babeld/daemon/uplink/uplink_checker.h"

#include "babeld/control/local/uplink_report.h"
#include "babeld/daemon/early_random.h"

namespace shinar {
namespace {

bool is_unique_local(const Address& address) {
  return address.bytes().front() >> 1 == 0xfc >> 1;  // RFC 4193
}

// After RFC 6724 5. The kernel would choose for the route that it would take itself, and knows
// nothing of the source prefix of the route.
std::optional<Address> ipv6_echo_source(const Uplink& uplink, const Address& target,
                                        const kernel::Monitor& monitor) {
  const Prefix& sources = uplink.route.forwarding.source;
  std::optional<Address> best;
  int best_rank = -1;
  for (const auto& [ifindex, link] : monitor.links()) {
    for (const auto& [key, each] : link.addresses) {
      const Prefix host = Prefix::host(each.address);
      if (!each.usable || !sources.contains(host) || is_martian(host)) {
        continue;
      }
      const bool same_reach = is_unique_local(each.address) == is_unique_local(target);
      const int rank = (same_reach ? 4 : 0) + (ifindex == uplink.hop().ifindex ? 2 : 0) +
                       (each.deprecated ? 0 : 1);
      if (rank > best_rank) {
        best_rank = rank;
        best = each.address;
      }
    }
  }
  return best;
}

// The address by which the kernel is to find the route out of `link`.
Address echo_next_hop(const NextHop& hop, const kernel::Link& link, const Address& target) {
  if (hop.gateway && hop.gateway->family() == target.family()) {
    return *hop.gateway;
  }
  // IPv6 needs some route over the link, and the checked one may be for other sources or in another
  // table. PPP and tunnels ignore the next hop, and every link has a route for multicast.
  if (!target.is_v4() && (link.flags & (IFF_POINTOPOINT | IFF_NOARP)) != 0) {
    return {Family::ipv6, std::array<uint8_t, 2>{0xff, 0x02}};
  }
  return target;
}

// A strict filter drops the answers while the best route to their source leads elsewhere, and the
// check would then never pass again.
void loosen_rp_filter(const kernel::Link& link, kernel::Sysctls& sysctls) {
  const std::string name = kernel::rp_filter_of(link.name);
  if (kernel::read_sysctl(name) == "1") {
    sysctls.set(name, "2");
  }
}

}  // namespace

UplinkChecker::UplinkChecker(EventLoop& loop, Redistribution& redistribution,
                             const kernel::Monitor& monitor, Log& log)
    : redistribution_(redistribution),
      monitor_(monitor),
      log_(log),
      ipv4_(loop, Family::ipv4, [this](const EchoSocket::Answer& answer) { receive(answer); }),
      ipv6_(loop, Family::ipv6, [this](const EchoSocket::Answer& answer) { receive(answer); }) {}

// A failure matters only once a route is checked, and is reported then.
void UplinkChecker::open_sockets() {
  std::ignore = ipv4_.open();
  std::ignore = ipv6_.open();
}

// Returns 0 if any echo left.
int UplinkChecker::send(const Uplink& uplink, const kernel::Link& link, EchoCheck::Token token) {
  int error = 0;
  bool sent = false;
  for (const Address& target : uplink.targets) {
    auto source = uplink.route.forwarding.preferred_source;
    if (!source) {
      source =
          target.is_v4() ? Address(Family::ipv4, {}) : ipv6_echo_source(uplink, target, monitor_);
    }
    EchoSocket& socket = target.is_v4() ? ipv4_ : ipv6_;
    const auto sequence = static_cast<uint16_t>(uplink.check.sent());
    error = source ? socket.send({*source, target, 0, sequence, token}, link.ifindex,
                                 echo_next_hop(uplink.hop(), link, target))
                   : EADDRNOTAVAIL;
    sent = sent || error == 0;
  }
  return sent ? 0 : error;
}

Time UplinkChecker::advance(kernel::Sysctls* sysctls, Time now) {
  Time next = kNever;
  for (Uplink& uplink : redistribution_.uplinks()) {
    if (!uplink.checked()) {
      continue;
    }
    EchoCheck& check = uplink.check;
    if (check.next_echo() <= now) {
      const kernel::Link* link = monitor_.find(uplink.hop().ifindex);
      if (link != nullptr && sysctls != nullptr && uplink.targets.front().is_v4() &&
          (check.sent() == 0 || !uplink.passes())) {
        loosen_rp_filter(*link, *sysctls);
      }
      std::array<uint8_t, sizeof(EchoCheck::Token)> random{};
      random_without_waiting(random);
      const EchoCheck::Token token = Reader(random).u64() | 1;
      uplink.send_error = link != nullptr ? send(uplink, *link, token) : ENETUNREACH;
      const bool failed = check.failed();
      check.send(token, now);
      if (check.failed() != failed) {
        announce_change(uplink, now);
      }
    }
    next = std::min(next, check.next_echo());
  }
  return next;
}

void UplinkChecker::receive(const EchoSocket::Answer& answer) {
  const Time now = monotonic_now();
  for (Uplink& uplink : redistribution_.uplinks()) {
    const bool passed = uplink.passes();
    if (uplink.hop().ifindex == answer.ifindex &&
        std::ranges::count(uplink.targets, answer.from) > 0 &&
        uplink.check.receive(answer.token, now) && uplink.passes() != passed) {
      announce_change(uplink, now);
    }
  }
}

void UplinkChecker::announce_change(const Uplink& uplink, Time now) {
  log_.set_time(now);
  log_.write(uplink.passes() ? Level::info : Level::warning,
             link_name(monitor_, uplink.hop().ifindex), "{} is {}", uplink.route.key().text(),
             check_summary(uplink, now));
  redistribution_.check_changed(uplink, now);
}

}  // namespace shinar
