#pragma once

#include "base/log.h"
#include "dataplane/counters.h"
#include "dataplane/exporter.h"
#include "dataplane/loss/trace_order.h"
#include "dataplane/outbox.h"
#include "dataplane/snapshot.h"
#include "ioam/verify/trace_result.h"

namespace shinar::dataplane {

// What the data plane tells its surroundings, and its one source of chance. None may block.
struct Observers {
  std::function<uint64_t()> random;
  std::function<void(const RouterId&, trust::Keyring::Need)> want_keys = [](auto&&...) {};
  protect::AssociationObserver association = [](auto&&...) {};
  std::function<void(const ioam::Record&)> verdict = [](auto&&...) {};
  std::function<void(const ioam::ExportRecord&)> exported = [](auto&&...) {};
  std::function<void(uint64_t nonce, const TraceReport&)> trace_report = [](auto&&...) {};
  std::function<void(const policy::OwnLink&)> link_proven = [](auto&&...) {};
  // All that are proven, whenever they have changed.
  std::function<void(const std::vector<policy::OwnLink>&)> stretches_proven = [](auto&&...) {};
  // Of a steered packet that is about to be forwarded. False if somebody else has done so.
  std::function<bool(const policy::Routed&)> claim = [](auto&&...) { return true; };
  // The kernel's, for a packet with that destination and source that has come in by that interface.
  std::function<std::optional<NextHop>(const Address&, const Address&, uint32_t in)> next_hop =
      [](auto&&...) { return std::nullopt; };
  // A message for the map of the mesh, which nobody has authenticated yet.
  std::function<void(const RouterId&, const ioam::Control&)> mesh_message = [](auto&&...) {};
  // Asks, once, for Snapshot::counts_at_firewall.
  std::function<void()> want_counting_at_firewall = [] {};
};

// One router as all its roles see it: what it knows, its tunnels, and what it has to send.
class Node {
 public:
  Node(const trust::Domain& domain, const RouterId& self, Observers own_observers, Log& own_log);
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;

  const Settings& settings() const { return *snapshot.settings; }
  const Interfaces& interfaces() const { return *snapshot.interfaces; }
  // Whether the route to that router leaves by an interface with no IOAM.
  bool beyond_the_edge(const RouterId& router) const;
  // With no `mtu` it says "administratively prohibited".
  void send_icmp_error(ByteView packet, std::optional<size_t> mtu, Time now);
  // Hands a decapsulated packet to our kernel, as if it had come in by that interface. `congested`
  // is the outer header's ECN mark. Returns nothing if that calls for a drop (RFC 6040 4.2).
  std::optional<Action> deliver(ByteView packet, uint32_t ifindex, uint32_t mark, bool congested);
  // The options, less Direct Export for a packet that is itself an export (RFC 9326 3.1.2).
  uint8_t options_for(const net::Transport& transport, uint8_t options) const;
  // If the packet, which starts or ends here, asks for that.
  void export_at_an_end(ByteView packet, const ioam::InterfaceIds& ids, bool authenticated,
                        const Moment& now);

  Observers observers;
  Log& log;
  Snapshot snapshot;
  Outbox outbox;
  Counters counters;
  // These three follow the snapshot.
  ioam::NodeSettings node_settings;
  trust::LocatorTable locators;
  trust::Keyring keyring;
  Environment environment;
  ioam::Signer signer;
  Tunnels tunnels;
  Exporter exporter;

 private:
  bool send_control(ByteView packet);

  RateLimit icmp_errors_;
};

}  // namespace shinar::dataplane
