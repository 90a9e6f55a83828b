#pragma once

#include <deque>
#include <random>

#include "ioam/egress.h"
#include "ioam/ingress.h"
#include "tests/sim/mesh.h"

namespace shinar::sim {

// A line of routers running the real IOAM core on a virtual clock, with a model of what Linux
// does to a trace. The first is the ingress and the last the egress.
class TracePath {
 public:
  explicit TracePath(size_t routers) {
    for (size_t router = 0; router < routers; ++router) {
      const auto algorithm = router % 2 == 0 ? MacAlgorithm::hmac_sha256 : MacAlgorithm::aes_cmac;
      keys[Mesh::id_of(router)] = mac_key(static_cast<uint8_t>(router + 1), algorithm);
      directories.emplace_back(ioam::Domain{key("fd77::/48").destination, 123},
                               Mesh::id_of(router));
    }
    for (ioam::Directory& directory : directories) {
      directory.configure({}, keys);
      for (const ioam::Directory& other : directories) {
        directory.set_reachable(other.self, true);
      }
    }
    restart_egress();
    restart_ingress();
  }

  void restart_ingress() {
    ingress.emplace(directories.front(), node, environment_);
    ingress->set_largest_mtu(1500, now);
    ingress->route_changed(directories.back().self, now);
    run_for(1ms);
  }

  void restart_egress() {
    egress.emplace(directories.back(), node, environment_, now);
    egress->observer = [this](const ioam::Record& record) { verdicts.push_back(*record.verdict); };
  }

  // A user's packet as it leaves the ingress; empty if it was not wrapped.
  Bytes wrap(const ioam::TracePlan& plan = {}, size_t size = 20) {
    Bytes packet;
    ioam::write_ipv6_header(packet, {Mesh::address_of(1), Mesh::address_of(2), 64}, 17, size);
    Writer(packet).u32(++packets_).zeros(size - 4);
    if (ingress->trace(packet, *ioam::parse_inner(packet), directories.back().self, plan, {1, 2},
                       moment())) {
      return {};
    }
    Bytes wrapped = std::move(sent_.back());
    sent_.pop_back();
    return wrapped;
  }

  void kernel_fills(Bytes& bytes, size_t router) const {
    --bytes[7];
    const auto packet = ioam::parse_packet(bytes);
    const ioam::Option* option = packet ? packet->find(ioam::kPreallocatedTrace, 123) : nullptr;
    const auto trace = option != nullptr ? ioam::parse_trace(option->data) : std::nullopt;
    if (!trace || trace->overflow()) {
      return;
    }
    const Duration clock = moment().since_1970 + 50us * static_cast<int>(router) + clock_error;
    Bytes entry;
    write_node(entry,
               ioam::NodeData{bytes[7], ioam::derived_node_id(Mesh::id_of(router)), 3, 4,
                              clock / 1s, (clock % 1s).count()},
               trace->type);
    const size_t header = packet->offset_of(option->data);
    if (entry.size() > trace->remaining) {
      bytes[header + 2] |= 4;
      return;
    }
    bytes[header + 3] -= static_cast<uint8_t>(entry.size() / 4);
    std::ranges::copy(entry, &bytes[header + 8 + trace->remaining - entry.size()]);
  }

  // Takes it through routers `first` up to but not including `end`.
  Bytes carry(Bytes bytes, size_t first, size_t end) const {
    for (size_t router = first; router < end; ++router) {
      kernel_fills(bytes, router);
      ioam::sign_in_transit(bytes, directories[router]);
    }
    return bytes;
  }
  Bytes carry(Bytes bytes) const { return carry(std::move(bytes), 1, directories.size() - 1); }

  // Hands it to the egress, and returns the verdict that follows within a millisecond.
  std::optional<ioam::Verdict> deliver(const Bytes& bytes) {
    const size_t before = verdicts.size();
    arrive(bytes);
    run_for(1ms);
    return verdicts.size() == before + 1 ? std::optional(verdicts.back()) : std::nullopt;
  }

  void run_for(Duration duration) {
    for (const Time end = now + duration; now < end; now += std::min<Duration>(end - now, 10ms)) {
      ingress->advance(now);
      egress->advance(now);
      for (; !sent_.empty(); sent_.pop_front()) {
        route(sent_.front());
      }
    }
  }

  ioam::Moment moment() const { return {now, now.time_since_epoch()}; }

  ioam::Directory::Keys keys;
  std::deque<ioam::Directory> directories;
  ioam::NodeSettings node;
  std::optional<ioam::Ingress> ingress;
  std::optional<ioam::Egress> egress;
  std::vector<ioam::Verdict> verdicts;
  Time now{1000s};
  Duration clock_error{};
  size_t mtu = 1500;
  bool answers_get_back = true;
  bool ring_full = false;
  std::function<void(ioam::Control&)> meddle = [](ioam::Control& /*to_the_ingress*/) {};

 private:
  void route(const Bytes& bytes) {
    const auto packet = *ioam::parse_packet(bytes);
    if (packet.destination == directories.back().locator && bytes.size() <= mtu) {
      arrive(carry(bytes));
    } else if (auto control = parse_control(packet); control && answers_get_back) {
      meddle(*control);
      ingress->receive(directories.back().self, *control, moment());
    }
  }

  void arrive(Bytes bytes) {
    kernel_fills(bytes, directories.size() - 1);
    const auto packet = ioam::parse_packet(bytes);
    const auto from = directories.back().domain.router_at(packet->source);
    ioam::Record record;
    const auto arrival = egress->receive_wrapped(*packet, from.value_or(RouterId()), true,
                                                 ring_full ? nullptr : &record, now);
    if (arrival.recorded) {
      ioam::ChainVerifier(directories.back()).verify({&record, 1});
      egress->conclude(record, now);
    } else if (const auto inner = ioam::parse_packet(packet->payload);
               inner && parse_control(*inner)) {
      egress->receive_probe(*from, *parse_control(*inner), false, now);
    }
  }

  std::mt19937_64 random_{7};
  std::deque<Bytes> sent_;
  uint32_t packets_ = 0;
  ioam::Environment environment_{[this](ByteView packet) {
                                   sent_.emplace_back(packet.begin(), packet.end());
                                   return true;
                                 },
                                 std::ref(random_)};
};

}  // namespace shinar::sim
