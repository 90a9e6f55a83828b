#include "babeld/protocol/link/link_sensing.h"

namespace shinar {
namespace {

// Traffic that has paused for this long is looked for only at the idle pace.
constexpr Duration kTrafficPause = 2s;
// Where the kernel cannot say which next hops are in use, so many get the full rate of probes.
constexpr int kNextHopsAtFullRate = 2;
constexpr size_t kReadingsPerTurn = 64;

}  // namespace

void LinkSensing::read_stations(Interface& interface, Time now) {
  const InterfaceSettings& settings = interface.settings;
  for (const auto& [address, id] : interface.neighbours) {
    links_.neighbour(id).station.listed = false;
  }
  if (!sensors_.stations || !(settings.link_quality || settings.unicast_quality)) {
    return;
  }
  const auto visit = [&](const Address& link_local, const StationCounters& counters) {
    Neighbour* neighbour = links_.find_neighbour(interface, link_local);
    if (neighbour == nullptr) {
      return;
    }
    Station& station = neighbour->station;
    station.listed = true;
    // Not every driver counts failures, and some that seem to never count any.
    station.delivering = std::exchange(station.failed, counters.failed) == counters.failed &&
                         counters.failed && counters.inactive < settings.liveness_interval;
    // 802.11s holds the frames for a peer that it has lost, so the traffic seems to end.
    const bool had_traffic = std::exchange(
        station.has_traffic, station.meter.read(counters.sent, neighbour->unicast_packets, now));
    station.in_use = station.has_traffic || (had_traffic && !station.delivering);
    if (settings.unicast_quality && counters.kbit_per_second > 0) {
      neighbour->quality.note_throughput(counters.kbit_per_second);
      links_.review(*neighbour, now);
    }
  };
  sensors_.stations(interface.link->ifindex, visit);
}

void LinkSensing::probe_next_hops(Interface& interface, Time now) {
  int unmetered = 0;
  for (const auto& [address, id] : interface.neighbours) {
    const Neighbour& neighbour = links_.neighbour(id);
    if (neighbour.selected_routes > 0 && !neighbour.station.listed) {
      ++unmetered;
    }
  }
  const Duration interval = interface.settings.liveness_interval;
  const Duration shared = std::max(interval, interval * unmetered / kNextHopsAtFullRate);
  for (const auto& [address, id] : interface.neighbours) {
    Neighbour& neighbour = links_.neighbour(id);
    if (neighbour.selected_routes == 0) {
      continue;
    }
    if (const Station& station = neighbour.station; !station.listed) {
      links_.probe(neighbour, shared, now);
    } else if (station.in_use) {
      // The radio's own acknowledgments show that frames arrive, so probes can be rare.
      links_.probe(neighbour,
                   station.delivering ? interval * limits::kProbesSavedByRadio : interval, now);
    }
  }
}

// Returns when to read again.
Time LinkSensing::read(Interface& interface, Time now) {
  const InterfaceSettings& settings = interface.settings;
  if (!interface.speaks() || interface.neighbours.empty() || !sensors_.sent_packets ||
      (settings.liveness_interval == 0s && !settings.unicast_quality)) {
    return kNever;
  }
  const auto own = static_cast<uint32_t>(interface.traffic.packets_sent);
  const auto sent = settings.liveness_interval > 0s ? sensors_.sent_packets(interface.link->ifindex)
                                                    : std::nullopt;
  const bool busy = sent && interface.meter.read(*sent, own, now);
  // The first listing gives the counts to compare with, and starts the stations' events.
  const bool first = !std::exchange(interface.stations_read, true);
  if (first || busy || settings.unicast_quality) {
    read_stations(interface, now);
  }
  if (busy) {
    interface.last_traffic = now;
    probe_next_hops(interface, now);
  }
  // Readings fall on multiples of their period, so that many interfaces share a wake-up.
  const auto count = static_cast<int>(links_.interfaces().size());
  const Duration idle = std::max(
      {limits::kIdleReadingGap, limits::kReadingSpacing * count, settings.liveness_interval});
  const Duration period =
      sent && now < interface.last_traffic + kTrafficPause + settings.liveness_interval
          ? settings.liveness_interval
          : idle;
  return now + period - now.time_since_epoch() % period;
}

void LinkSensing::advance(Time now) {
  DeadlineQueue& readings = links_.readings();
  for (size_t work = 0; work < kReadingsPerTurn && readings.next() <= now; ++work) {
    if (const Slot id = readings.pop_due(now); links_.has_interface(id)) {
      readings.wake_by(id, read(links_.interface(id), now));
    }
  }
}

void LinkSensing::report(uint32_t ifindex, const Address& link_local, LinkEvent event, Time now) {
  const Interface* interface = links_.by_ifindex(ifindex);
  Neighbour* neighbour =
      interface != nullptr ? links_.find_neighbour(*interface, link_local) : nullptr;
  if (neighbour == nullptr || !links_.probe(*neighbour, limits::kSuspectProbeGap, now)) {
    return;
  }
  if (event == LinkEvent::station_gone) {
    neighbour->liveness.presume_lost(now);
    links_.review(*neighbour, now);
  }
}

}  // namespace shinar
