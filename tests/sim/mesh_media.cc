// How packets cross the links of a mesh, and what the kernels count of them.
#include <cmath>

#include "tests/sim/mesh.h"

namespace shinar::sim {
namespace {

constexpr size_t kHeaderBytes = 14 + 48;
constexpr size_t kLargePacket = 1000;
constexpr int kHopLimit = 64;

double loss_for_size(const Medium& medium, const Capture& packet) {
  return packet.bytes.size() > kLargePacket ? medium.large_loss : 0;
}

}  // namespace

double Medium::multicast_delivery(size_t from, size_t to) const {
  if (quality.empty()) {
    return 1 - loss;
  }
  const auto found = quality.find({from, to});
  return found == quality.end() ? 0 : found->second * (1 - loss);
}

double Medium::unicast_delivery(size_t from, size_t to) const {
  return 1 - std::pow(1 - multicast_delivery(from, to), unicast_tries);
}

void Mesh::deliver_later(size_t router, const std::shared_ptr<const Capture>& packet) {
  const Medium& medium = links_[packet->link].medium;
  const Duration jitter(random_() % static_cast<uint64_t>(medium.jitter.count() + 1));
  deliveries_.emplace(now_ + medium.delay + jitter, Delivery{router, packet});
}

void Mesh::broadcast(const std::shared_ptr<const Capture>& packet) {
  const Link& link = links_[packet->link];
  const Medium& medium = link.medium;
  const auto offer = [&](size_t other) {
    const double chance =
        medium.multicast_delivery(packet->sender, other) * (1 - loss_for_size(medium, *packet));
    if (other != packet->sender && !std::bernoulli_distribution(1 - chance)(random_)) {
      deliver_later(other, packet);
    }
  };
  if (medium.quality.empty()) {
    std::ranges::for_each(link.routers, offer);
  }
  for (auto each = medium.quality.lower_bound({packet->sender, 0});
       each != medium.quality.end() && each->first.first == packet->sender; ++each) {
    offer(each->first.second);
  }
}

int Mesh::send_frame(size_t link, size_t from, size_t to, double further_loss) {
  const Medium& medium = links_[link].medium;
  const bool listening = to < size() && std::ranges::count(links_[link].routers, to) > 0;
  const double chance = listening && hosts_[to].powered
                            ? medium.multicast_delivery(from, to) * (1 - further_loss)
                            : 0;
  StationCounters& counters = hosts_[from].stations[{link, to}];
  ++counters.sent;
  counters.failed = counters.failed.value_or(0);
  for (int tries = 1; tries <= medium.unicast_tries; ++tries) {
    if (!std::bernoulli_distribution(1 - chance)(random_)) {
      return tries;
    }
  }
  ++*counters.failed;
  return 0;
}

PacketSink Mesh::sink(size_t router) {
  return [this, router](const OutgoingPacket& packet) {
    const auto capture = std::make_shared<const Capture>(
        Capture{packet.ifindex - 1, router, packet.source, packet.destination,
                Bytes(packet.bytes.begin(), packet.bytes.end())});
    Link& link = links_[capture->link];
    const size_t size = packet.bytes.size() + kHeaderBytes;
    hosts_[router].sent_bytes += size;
    ++hosts_[router].sent_packets[capture->link];
    if (packet.bytes.size() + 48 > link.medium.mtu) {
      fault_ = "a packet exceeds the MTU";
    }
    notify(&MeshObserver::sent, *capture);
    if ((tap && !tap(*capture)) || !link.carrier) {
      return 0;
    }
    if (packet.destination.is_v6_multicast()) {
      link.bytes += size;
      broadcast(capture);
    } else if (link.medium.unicast) {
      const size_t to = router_at(packet.destination);
      const int tries = send_frame(capture->link, router, to, loss_for_size(link.medium, *capture));
      link.bytes += size * static_cast<size_t>(tries > 0 ? tries : link.medium.unicast_tries);
      if (tries > 0) {
        deliver_later(to, capture);
      }
    }
    return 0;
  };
}

// The packet goes on after a frame is lost by chance, since it stands for many.
Journey Mesh::send_data(size_t from, size_t to) {
  const RouteKey route = prefix_of(to);
  double delivery = 1;
  for (int hops = 0; from != to; ++hops) {
    if (hops == kHopLimit) {
      return {Journey::End::looped};
    }
    const auto found = hosts_[from].kernel.find(route);
    if (found == hosts_[from].kernel.end() || found->second.unreachable) {
      return {};
    }
    const NextHop& hop = found->second.next_hops.front();
    const size_t link = hop.ifindex - 1;
    const size_t next = router_at(*hop.gateway);
    ++hosts_[from].sent_packets[link];
    send_frame(link, from, next, 0);
    delivery *= links_[link].medium.unicast_delivery(from, next);
    if (delivery == 0 || !links_[link].carrier || !hosts_[next].powered) {
      return {};
    }
    from = next;
  }
  return {Journey::End::arrived, delivery};
}

LinkSensors Mesh::sensors(size_t router) {
  const auto sent_packets = [this, router](uint32_t ifindex) {
    return std::optional(hosts_[router].sent_packets[ifindex - 1]);
  };
  const auto stations = [this, router](uint32_t ifindex, const LinkSensors::StationVisitor& visit) {
    const size_t link = ifindex - 1;
    const Medium& medium = links_[link].medium;
    if (!medium.reports_stations) {
      return;
    }
    for (auto& [key, counters] : hosts_[router].stations) {
      if (const auto rate = medium.kbit_per_second.find({router, key.second});
          rate != medium.kbit_per_second.end()) {
        counters.kbit_per_second = rate->second;
      }
      if (key.first == link) {
        visit(address_of(key.second), counters);
      }
    }
  };
  return {sent_packets, stations};
}

}  // namespace shinar::sim
