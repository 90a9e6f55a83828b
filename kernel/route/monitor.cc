#include "kernel/route/monitor.h"

#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <poll.h>

#include "base/error.h"
#include "base/time_slice.h"

namespace shinar::kernel {
namespace {

constexpr unsigned kGroups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR |
                             RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE | 1U << (RTNLGRP_NEXTHOP - 1) |
                             1U << (RTNLGRP_IPV4_NETCONF - 1) | 1U << (RTNLGRP_IPV6_NETCONF - 1);
// A link's alternative names alone can fill 64 KiB of its message.
constexpr size_t kMaxEventSize = 80 << 10;
// A limit, not an allocation: room for some 40,000 events while we are busy.
constexpr int kReceiveBuffer = 16 << 20;
constexpr size_t kMessagesPerTurn = 2048;
// Linux drops IPv4 routes with their link, address or nexthop object, and says nothing.
constexpr Duration kSilentRemovalDelay = 20ms;
constexpr Duration kShortestRest = 100ms;
constexpr unsigned kCarrierFlags = IFF_RUNNING | kLowerUp;

void ignore_port(int socket, uint32_t port) {
  std::array<sock_filter, 4> program{{
      {BPF_LD | BPF_W | BPF_ABS, 0, 0, offsetof(nlmsghdr, nlmsg_pid)},
      {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, htonl(port)},
      {BPF_RET | BPF_K, 0, 0, 0},
      {BPF_RET | BPF_K, 0, 0, UINT32_MAX},
  }};
  const sock_fprog filter{program.size(), program.data()};
  if (setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) != 0) {
    throw Error("cannot filter the netlink socket: {}", error_text());
  }
}

RouteEvent route_event(const nlmsghdr& message) {
  if (message.nlmsg_type == RTM_DELROUTE) {
    return RouteEvent::removed;
  }
  return (message.nlmsg_flags & NLM_F_REPLACE) != 0 ? RouteEvent::replaced : RouteEvent::added;
}

}  // namespace

Monitor::Monitor(uint32_t own_port) : socket_(NETLINK_ROUTE, kGroups, kMaxEventSize, 8) {
  enlarge_receive_buffer(descriptor(), kReceiveBuffer);
  ignore_port(descriptor(), own_port);
}

const Link* Monitor::find(uint32_t ifindex) const {
  const auto found = links_.find(ifindex);
  return found == links_.end() ? nullptr : &found->second;
}

const Link* Monitor::find(const std::string& name) const {
  const auto found = names_.find(name);
  return found == names_.end() ? nullptr : find(found->second);
}

bool Monitor::ignores_linkdown(uint32_t ifindex, Family family) const {
  // IPv6 copies a change of "all" to every link; IPv4 heeds both.
  return ignoring_linkdown_.contains({ifindex, family}) ||
         (family == Family::ipv4 && ignoring_linkdown_.contains({NetconfInfo::kAll, family}));
}

// Whether that change of a link removes routes, or kills or revives next hops, with no event.
bool Monitor::may_change_routes(const LinkInfo& old, const LinkInfo& link) const {
  unsigned when_lost = IFF_UP;
  unsigned when_gained = multipath_ ? IFF_UP : 0;
  if (nexthop_objects_) {
    when_lost |= kCarrierFlags;
  }
  if (ignores_linkdown(link.ifindex, Family::ipv4) ||
      ignores_linkdown(link.ifindex, Family::ipv6)) {
    when_lost |= kCarrierFlags;
    when_gained |= kCarrierFlags;
  }
  return (old.flags & ~link.flags & when_lost) != 0 || (link.flags & ~old.flags & when_gained) != 0;
}

void Monitor::rename_link(const LinkInfo& old, const LinkInfo& link) {
  std::vector<std::string> lost;
  std::ranges::set_difference(old.names, link.names, std::back_inserter(lost));
  for (const std::string& name : lost) {
    // After lost events another link may have taken it.
    if (const auto found = names_.find(name);
        found != names_.end() && found->second == old.ifindex) {
      names_.erase(found);
    }
  }
  for (const std::string& name : link.names) {
    names_[name] = link.ifindex;
  }
  for (const std::string& name : lost) {
    observer_.link(name);
  }
}

void Monitor::update_link(const LinkInfo& info, Time now) {
  const auto [position, fresh] = links_.try_emplace(info.ifindex);
  Link& link = position->second;
  link.scan = scan_;
  if (static_cast<const LinkInfo&>(link) == info) {
    return;
  }
  const LinkInfo old = std::exchange(static_cast<LinkInfo&>(link), info);
  // Linux acts on a change of carrier up to a second late, unless somebody asks about the link.
  if (((info.flags & IFF_RUNNING) != 0) != ((info.flags & kLowerUp) != 0)) {
    Requests requests;
    put_header<ifinfomsg>(requests.add(RTM_GETLINK, 0, 0, 64)).ifi_index =
        static_cast<int>(info.ifindex);
    socket_.send(requests.bytes());
  }
  // Filters select routes by the names of their link.
  const bool renamed = old.names != info.names;
  if (!fresh && (renamed || may_change_routes(old, info))) {
    request_scan(now + kSilentRemovalDelay);
  }
  if (renamed) {
    rename_link(old, info);
  }
  observer_.link(info.name);
}

void Monitor::remove_link(uint32_t ifindex, Time now) {
  const auto removed = links_.extract(ifindex);
  if (!removed) {
    return;
  }
  ignoring_linkdown_.erase({ifindex, Family::ipv4});
  ignoring_linkdown_.erase({ifindex, Family::ipv6});
  for (const auto& [key, address] : removed.mapped().addresses) {
    observer_.address(address, false);
  }
  rename_link(removed.mapped(), {});
  request_scan(now + kSilentRemovalDelay);
}

void Monitor::update_address(const AddressInfo& info, bool present, Time now) {
  const auto found = links_.find(info.ifindex);
  if (found == links_.end()) {
    return;
  }
  auto& addresses = found->second.addresses;
  const Link::AddressKey key{info.address, info.length, info.peer};
  bool changed = false;
  if (present) {
    const auto [known, fresh] = addresses.try_emplace(key);
    changed = fresh || static_cast<const AddressInfo&>(known->second) != info;
    known->second = {info, scan_, fresh ? ++arrivals_ : known->second.arrival};
    // A link's first IPv4 address revives the next hops that died with its last one.
    if (fresh && multipath_ && info.address.is_v4()) {
      request_scan(now + kSilentRemovalDelay);
    }
  } else if (addresses.erase(key) > 0) {
    changed = true;
    request_scan(now + kSilentRemovalDelay);
  }
  // The same address may still be there with another prefix length or peer.
  bool usable = false;
  for (auto each = addresses.lower_bound({info.address, 0, Address()});
       !usable && each != addresses.end() && each->second.address == info.address; ++each) {
    usable = each->second.usable;
  }
  observer_.address(info, usable);
  if (changed) {
    observer_.link(found->second.name);
  }
}

void Monitor::update_netconf(const NetconfInfo& info, bool listed, Time now) {
  const Link* link = find(info.ifindex);
  if (!listed && (link != nullptr || info.ifindex == NetconfInfo::kAll)) {
    observer_.sysctl(link != nullptr ? link->name : "all");
  }
  const std::pair key(info.ifindex, info.family);
  if (!info.ignores_linkdown || *info.ignores_linkdown == ignoring_linkdown_.contains(key)) {
    return;
  }
  if (*info.ignores_linkdown) {
    ignoring_linkdown_.insert(key);
  } else {
    ignoring_linkdown_.erase(key);
  }
  // A new IPv4 default reaches the links that have no value of their own with no event.
  const bool general = info.ifindex >= NetconfInfo::kDefault;
  const bool affected = link != nullptr && (link->flags & kCarrierFlags) != kCarrierFlags;
  if (!listed && (general || affected)) {
    request_scan(now);
  }
  if (affected) {
    observer_.link(link->name);
  } else if (info.ifindex == NetconfInfo::kAll) {
    for (const auto& each : links_) {
      backlog_.emplace_back([this, ifindex = each.first](Time /*now*/) {
        if (const Link* still = find(ifindex); still != nullptr && !still->has_carrier()) {
          observer_.link(still->name);
        }
      });
    }
  }
}

void Monitor::update_route(const nlmsghdr& message, bool listed) {
  const bool present = message.nlmsg_type == RTM_NEWROUTE;
  exact_ &= present;
  nexthop_objects_ = nexthop_objects_ || uses_nexthop_object(payload(message));
  const auto route = parse_route(payload(message), [this](uint32_t ifindex, Family family) {
    return ignores_linkdown(ifindex, family);
  });
  if (route) {
    multipath_ |= route->forwarding.next_hops.size() > 1 && route->protocol != kBabelProtocol;
    dead_routes_.note(*route, present, scan_);
    observer_.route(*route, listed ? RouteEvent::listed : route_event(message));
  }
}

// Removes what the dumps did not list, unless an event has brought it back by then.
void Monitor::sweep() {
  for (const auto& [ifindex, link] : links_) {
    for (const auto& [key, address] : link.addresses) {
      if (address.scan == scan_) {
        continue;
      }
      backlog_.emplace_back([this, gone = address, which = key](Time now) {
        const Link* owner = find(gone.ifindex);
        if (owner != nullptr && owner->addresses.contains(which) &&
            owner->addresses.at(which).scan != scan_) {
          update_address(gone, false, now);
        }
      });
    }
    if (link.scan != scan_) {
      backlog_.emplace_back([this, gone = ifindex](Time now) {
        if (const Link* still = find(gone); still != nullptr && still->scan != scan_) {
          remove_link(gone, now);
        }
      });
    }
  }
}

void Monitor::dump(Stage stage, Time now) {
  constexpr std::array<uint16_t, 5> kRequestOfStage{0, RTM_GETLINK, RTM_GETNETCONF, RTM_GETADDR,
                                                    RTM_GETROUTE};
  stage_ = stage;
  const uint16_t type = kRequestOfStage[static_cast<size_t>(stage)];
  Requests requests;
  nlmsghdr* message = requests.add(type, NLM_F_DUMP, ++sequence_, 64);
  if (stage == Stage::links) {
    put_header<ifinfomsg>(message);
    mnl_attr_put_u32(message, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
  } else {
    put_header<rtgenmsg>(message);
  }
  if (socket_.send(requests.bytes()) != 0) {
    finish_dump(true, now);
  }
}

void Monitor::begin_scan(bool with_routes, Time now) {
  ++scan_;
  with_routes_ = with_routes;
  exact_ = true;
  interrupted_ = false;
  scan_due_ = kNever;
  scan_began_ = now;
  overruns_before_scan_ = overruns_;
  if (with_routes) {
    observer_.scan_began();
  }
  dump(Stage::links, now);
}

void Monitor::finish_dump(bool failed, Time now) {
  if (!failed && stage_ == Stage::links) {
    dump(Stage::netconf, now);
    return;
  }
  // A sandbox may not have this dump, and we can do without it.
  if (stage_ == Stage::netconf) {
    dump(Stage::addresses, now);
    return;
  }
  if (!failed && stage_ == Stage::addresses) {
    if (!interrupted_) {
      sweep();
    }
    if (with_routes_) {
      dump(Stage::routes, now);
      return;
    }
  }
  stage_ = Stage::idle;
  // However much the kernel churns, scans take no more than a fifth of our time.
  rest_until_ = now + std::max(kShortestRest, 4 * (now - scan_began_));
  const bool exact = exact_ && !interrupted_;
  // Two inexact scans in a row make up for an exact one; under steady churn none is exact.
  second_look_ = with_routes_ && !exact && !second_look_;
  if (failed || interrupted_ || second_look_) {
    request_scan(now);
  }
  if (!failed && with_routes_) {
    dead_routes_.end_scan(scan_);
    const uint64_t reported = std::exchange(overruns_reported_, overruns_before_scan_);
    observer_.scan_ended(exact, reported != overruns_before_scan_);
  }
}

void Monitor::handle(const nlmsghdr& message, Time now) {
  const bool answer = stage_ != Stage::idle && message.nlmsg_pid == socket_.port() &&
                      message.nlmsg_seq == sequence_;
  interrupted_ |= answer && (message.nlmsg_flags & NLM_F_DUMP_INTR) != 0;
  const uint16_t type = message.nlmsg_type;
  if (type == NLMSG_DONE || type == NLMSG_ERROR) {
    // With a full buffer the kernel says so, yet keeps the dump and goes on when there is room.
    if (answer && error_in(message) != ENOBUFS) {
      finish_dump(error_in(message) != 0, now);
    }
  } else if (type == RTM_NEWLINK || type == RTM_DELLINK) {
    if (const auto link = parse_link(payload(message))) {
      type == RTM_NEWLINK ? update_link(*link, now) : remove_link(link->ifindex, now);
    }
  } else if (type == RTM_NEWADDR || type == RTM_DELADDR) {
    if (const auto address = parse_address(payload(message))) {
      update_address(*address, type == RTM_NEWADDR, now);
    }
  } else if (type == RTM_NEWROUTE || type == RTM_DELROUTE) {
    update_route(message, answer);
  } else if (type == RTM_NEWNETCONF) {
    if (const auto netconf = parse_netconf(payload(message))) {
      update_netconf(*netconf, answer, now);
    }
  } else if (type == RTM_DELNEXTHOP) {
    request_scan(now + kSilentRemovalDelay);
  }
}

size_t Monitor::read(Time now) {
  size_t count = 0;
  const NetlinkSocket::Handler handler = [&](const nlmsghdr& message) {
    ++count;
    handle(message, now);
  };
  const TimeSlice slice;
  do {
    // A datagram of a dump holds hundreds of messages, and that of an event only one.
    const auto status = socket_.receive(handler, stage_ == Stage::idle ? SIZE_MAX : 1);
    drained_ = status == NetlinkSocket::Status::drained;
    if (status == NetlinkSocket::Status::overrun) {
      ++count;
      ++overruns_;
      interrupted_ = true;
      request_scan(now);
    }
  } while (!drained_ && count < kMessagesPerTurn && !slice.spent());
  if (dead_routes_.take_freed()) {
    observer_.place_freed();
  }
  return count;
}

void Monitor::scan_now(bool with_routes, Time now) {
  constexpr int kTimeoutMilliseconds = 10'000;
  begin_scan(with_routes, now);
  while (stage_ != Stage::idle) {
    pollfd waiting{descriptor(), POLLIN, 0};
    if (poll(&waiting, 1, kTimeoutMilliseconds) == 0) {
      throw Error("the kernel does not answer a netlink dump");
    }
    read(now);
  }
}

Time Monitor::deadline() const {
  if (!backlog_.empty()) {
    return {};
  }
  return stage_ == Stage::idle ? std::max(scan_due_, rest_until_) : kNever;
}

void Monitor::advance(Time now) {
  if (deadline() > now) {
    return;
  }
  if (!backlog_.empty()) {
    const TimeSlice slice;
    do {
      backlog_.front()(now);
      backlog_.pop_front();
    } while (!backlog_.empty() && !slice.spent());
    return;
  }
  // After an overrun Linux drops every event until the socket has been emptied, so a scan that
  // began sooner could go out of date unnoticed.
  if (!drained_) {
    read(now);
  }
  if (drained_) {
    begin_scan(true, now);
  }
}

}  // namespace shinar::kernel
