#include "tests/sim/trace.h"

#include <cstdlib>

namespace shinar::sim {
namespace {

std::string tlv_text(const wire::AckRequest& /*request*/) {
  return "ack request";
}

std::string tlv_text(const wire::Hello& hello) {
  return fmt::format("hello {} interval {}", hello.seqno.value, to_seconds(hello.interval));
}

std::string tlv_text(const wire::Ihu& ihu) {
  return fmt::format("ihu {} cost {}", ihu.address ? ihu.address->text() : "*", ihu.rxcost.value);
}

std::string tlv_text(const UpdateTlv& update) {
  return fmt::format("update {} id {} seqno {} metric {}", update.key ? update.key->text() : "*",
                     update.router_id ? update.router_id->text() : "none", update.seqno.value,
                     update.metric.value);
}

std::string tlv_text(const wire::RouteRequest& request) {
  return fmt::format("route request {}", request.key ? request.key->text() : "*");
}

std::string tlv_text(const wire::SeqnoRequest& request) {
  return fmt::format("seqno request {} id {} seqno {}", request.key.text(),
                     request.router_id.text(), request.seqno.value);
}

}  // namespace

Trace::Trace(Mesh& mesh) : mesh_(mesh), wanted_(std::getenv("SHINAR_TRACE")) {
  if (wanted_ != nullptr) {
    mesh.observers.push_back(this);
  }
}

void Trace::note(std::string_view line) const {
  if (wanted_ != nullptr) {
    fmt::print("{:9.3f} {}\n", to_seconds(mesh_.now().time_since_epoch()), line);
  }
}

void Trace::print_if_wanted(const std::string& line) const {
  if (line.find(wanted_) != std::string::npos || line.find('*') != std::string::npos) {
    note(line);
  }
}

void Trace::sent(const Capture& packet) {
  const std::string audience = packet.destination.is_v6_multicast()
                                   ? "all"
                                   : std::to_string(Mesh::router_at(packet.destination));
  for (const ReceivedTlv& tlv : read_packet(packet.bytes, packet.source)) {
    print_if_wanted(fmt::format("{} to {} on if{}: {}", packet.sender, audience, packet.link,
                                std::visit([](const auto& each) { return tlv_text(each); }, tlv)));
  }
}

void Trace::route_changed(size_t router, const RouteKey& route) {
  const Mesh::Host& host = mesh_.host(router);
  std::string way = host.originated.contains(route) ? "local" : "none";
  if (const auto found = host.kernel.find(route); found != host.kernel.end()) {
    way = "unreachable";
    for (const NextHop& hop : found->second.next_hops) {
      way = fmt::format("via {} on if{}", Mesh::router_at(*hop.gateway), hop.ifindex - 1);
    }
  }
  print_if_wanted(fmt::format("{} has {} {}", router, route.text(), way));
}

}  // namespace shinar::sim
