#include "babeld/daemon/kernel_sensors.h"

#include <linux/rtnetlink.h>

#include "babeld/daemon/limits.h"
#include "base/error.h"

namespace shinar {
namespace {

// Some drivers wait for their firmware while they list stations. They get a twentieth of our time.
constexpr int kStationRestFactor = 20;
constexpr Duration kStationCredit = 500ms;
// One reading of the counters serves all links, for so many times as long as it took.
constexpr int kCounterRestFactor = 50;
constexpr Duration kMinCounterLifetime = 10ms;
constexpr Duration kMaxCounterLifetime = 1s;

}  // namespace

KernelSensors::KernelSensors(EventLoop& loop, Router& router, const kernel::Monitor& monitor)
    : loop_(loop),
      router_(router),
      monitor_(monitor),
      neighbour_events_(NETLINK_ROUTE, RTMGRP_NEIGH, 256, 8),
      neighbour_watcher_(loop, neighbour_events_.descriptor(),
                         [this] { read_neighbour_events(); }) {}

LinkSensors KernelSensors::sensors() {
  return {.sent_packets = [this](uint32_t ifindex) { return sent_packets(ifindex); },
          .stations =
              [this](uint32_t ifindex, const LinkSensors::StationVisitor& visit) {
                list_stations(ifindex, visit);
              }};
}

std::optional<uint32_t> KernelSensors::sent_packets(uint32_t ifindex) {
  if (const Time began = monotonic_now(); began >= counters_fresh_until_) {
    sent_packets_.clear();
    counters_.read([this](const kernel::LinkCounter& counter) {
      if (const kernel::Link* link = monitor_.find(std::string(counter.name))) {
        sent_packets_[link->ifindex] = counter.sent_packets;
      }
    });
    counters_fresh_until_ = began + std::clamp((monotonic_now() - began) * kCounterRestFactor,
                                               kMinCounterLifetime, kMaxCounterLifetime);
  }
  const auto found = sent_packets_.find(ifindex);
  return found == sent_packets_.end() ? std::nullopt : std::optional(found->second);
}

// Most routers have no radio, and its driver may be loaded after we start.
bool KernelSensors::has_wifi(Time now) {
  if (wifi_ || !family_searches_.take(kMaxNl80211Searches, now)) {
    return wifi_.has_value();
  }
  try {
    wifi_.emplace();
  } catch (const Error&) {
    return false;
  }
  wifi_watcher_.emplace(loop_, wifi_->descriptor(), [this] {
    wifi_->read_events([this](const kernel::StationInfo& station) { station_event(station); });
  });
  return true;
}

void KernelSensors::list_stations(uint32_t ifindex, const LinkSensors::StationVisitor& visit) {
  const Time began = monotonic_now();
  if (stations_paid_until_ > began + kStationCredit || !has_wifi(began)) {
    return;
  }
  std::vector<kernel::CachedNeighbour> cache;
  bool cache_read = false;
  wifi_->list_stations(ifindex, [&](const kernel::StationInfo& station) {
    if (!std::exchange(cache_read, true)) {
      cache = neighbours_.list(ifindex);
    }
    for (const kernel::CachedNeighbour& neighbour : cache) {
      if (neighbour.mac == station.mac && station.sent) {
        visit(neighbour.address,
              {*station.sent, station.failed, station.kbit_per_second, station.inactive});
      }
    }
  });
  stations_paid_until_ =
      std::max(stations_paid_until_, began) + (monotonic_now() - began) * kStationRestFactor;
}

void KernelSensors::station_event(const kernel::StationInfo& station) {
  if (!(station.removed() || station.losing_packets()) ||
      !router_.links().speaks_on(station.ifindex)) {
    return;
  }
  for (const kernel::CachedNeighbour& neighbour : neighbours_.list(station.ifindex)) {
    if (neighbour.mac == station.mac) {
      router_.report(station.ifindex, neighbour.address,
                     station.removed() ? LinkEvent::station_gone : LinkEvent::losing_packets,
                     monotonic_now());
    }
  }
}

void KernelSensors::read_neighbour_events() {
  neighbour_events_.receive([this](const nlmsghdr& message) {
    const auto neighbour = kernel::parse_neighbour(kernel::payload(message));
    if (message.nlmsg_type == RTM_NEWNEIGH && neighbour && neighbour->failed) {
      router_.report(neighbour->ifindex, neighbour->address, LinkEvent::losing_packets,
                     monotonic_now());
    }
  });
}

}  // namespace shinar
