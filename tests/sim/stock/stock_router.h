#pragma once

#include <functional>
#include <map>
#include <random>

#include "babeld/protocol/output/packet_stream.h"
#include "babeld/protocol/settings.h"
#include "tests/sim/stock/packet_reader.h"

namespace shinar::sim {

enum class Implementation : uint8_t { shinar, babeld, bird, frr };
std::string_view name_of(Implementation implementation);

// A neighbour's interface and address.
using NeighbourKey = std::pair<uint32_t, Address>;

// A model of another implementation of Babel, at the version in Debian 12. It shares
// no protocol logic with Shinar. This class holds the interfaces and the packets that wait to be
// sent; what a model does differently from RFC 8966 is noted with the peer's function that does it.
class StockRouter {
 public:
  struct Host {
    RouterId id;
    const Time& now;
    std::mt19937& random;
    PacketSink send;
    // Called whenever the selected route may have changed. No forwarding removes the route.
    std::function<void(const RouteKey&, const std::optional<Forwarding>&)> install;
  };

  explicit StockRouter(Host host) : host_(std::move(host)) {}
  virtual ~StockRouter() = default;

  // Of the settings, a model uses the two intervals, the rxcost and split horizon. That of
  // babeld also knows link-quality.
  void set_link(uint32_t ifindex, const InterfaceSettings& settings,
                const std::optional<LinkState>& link);
  void receive(uint32_t ifindex, const Address& source, ByteView packet);
  // Does what is due, and returns when to be called again.
  Time advance();

  virtual void set_local(const RouteKey& key, bool present) = 0;
  // Says what the peer says on SIGTERM.
  virtual void shut_down() = 0;
  virtual Seqno seqno() const = 0;
  // The origin of the route that it now uses, if it can forward.
  virtual std::optional<RouterId> origin(const RouteKey& key) const = 0;
  // Whether the neighbour's recent Hellos are enough for it to use the link.
  virtual bool accepts(const NeighbourKey& neighbour) const = 0;
  // Whether it uses a route that RFC 8966 3.5.1 forbids.
  virtual bool breaks_feasibility(const RouteKey& /*key*/) const { return false; }
  // Whether it has dropped the repeat of a seqno request that is still unanswered.
  virtual bool withholds_request(const RouteKey& /*key*/) const { return false; }

 protected:
  struct Port {
    InterfaceSettings settings;
    LinkState link;
  };

  virtual void link_up(uint32_t ifindex) = 0;
  virtual void link_down(uint32_t ifindex) = 0;
  virtual void handle(const NeighbourKey& from, const std::vector<ReceivedTlv>& packet) = 0;
  virtual Time run_timers() = 0;

  // Adds a TLV to the packet for `to`, which leaves within `delay`.
  template <class Message>
  void send(const NeighbourKey& to, const Message& message, Duration delay = {}) {
    if (!pending(to).encoder.add(message)) {
      flush(to);
      pending(to).encoder.add(message);
    }
    pending(to).due = std::min(due(to), now() + delay);
  }
  // Every one of the three sends a retraction just as it sends an update: with a router-id and a
  // next hop.
  void send_update(uint32_t ifindex, const RouteKey& key, const RouterId& id, Seqno seqno,
                   Metric metric, Duration delay = {});
  void flush(const NeighbourKey& to);
  // When the packet for `to` leaves; never, if there is none.
  Time due(const NeighbourKey& to) const;
  NeighbourKey group(uint32_t ifindex) const { return {ifindex, group_}; }

  void install(const RouteKey& key, uint32_t ifindex, const Address& next_hop);
  void install_unreachable(const RouteKey& key);
  void uninstall(const RouteKey& key) { host_.install(key, std::nullopt); }

  const std::map<uint32_t, Port>& ports() const { return ports_; }
  const InterfaceSettings& settings(uint32_t ifindex) const { return ports_.at(ifindex).settings; }
  bool addressed_to_us(uint32_t ifindex, const wire::Ihu& ihu) const;
  const RouterId& id() const { return host_.id; }
  Time now() const { return host_.now; }
  Duration random_below(Duration bound);
  Seqno random_seqno() { return {static_cast<uint16_t>(host_.random())}; }

 private:
  struct Pending {
    wire::Encoder encoder;
    Time due = kNever;
  };

  Pending& pending(const NeighbourKey& to);

  Host host_;
  Address group_ = RouterSettings().group;
  std::map<uint32_t, Port> ports_;  // those that are up
  std::map<NeighbourKey, Pending> pending_;
};

// babeld 1.12.1, or the early fork of it in FRR 8.4.4. `seqno` is from the state file.
std::unique_ptr<StockRouter> make_babeld(StockRouter::Host host, Implementation which, Seqno seqno);
// BIRD 2.0.12.
std::unique_ptr<StockRouter> make_bird(StockRouter::Host host);

}  // namespace shinar::sim
