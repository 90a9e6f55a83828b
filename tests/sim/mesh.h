#pragma once

#include <deque>
#include <map>
#include <random>
#include <set>

#include "babeld/protocol/router.h"
#include "tests/sim/stock/stock_router.h"

namespace shinar::sim {

RouteKey key(std::string_view destination, std::string_view source = "");
std::shared_ptr<const MacKey> mac_key(uint8_t fill,
                                      MacAlgorithm algorithm = MacAlgorithm::hmac_sha256);
InterfaceSettings wireless();
InterfaceSettings tunnel();

struct Medium {
  double loss = 0;
  Duration delay = 1ms;
  Duration jitter{};  // reorders packets
  size_t mtu = 1500;
  bool unicast = true;    // whether Babel's unicast packets pass; forwarded traffic always does
  bool ipv4 = false;      // whether the routers have IPv4 addresses on it
  double large_loss = 0;  // further loss of packets of over 1,000 bytes
  int unicast_tries = 1;  // the link layer's

  // If there are any, only these pairs hear each other, the second so much of what the first sends.
  std::map<std::pair<size_t, size_t>, double> quality;
  bool reports_stations = false;  // as 802.11 does
  std::map<std::pair<size_t, size_t>, uint32_t> kbit_per_second;

  // The share of packets that gets through, in one try and in all.
  double multicast_delivery(size_t from, size_t to) const;
  double unicast_delivery(size_t from, size_t to) const;
};

// What became of a packet of the users'.
struct Journey {
  enum class End : uint8_t { arrived, lost, looped };
  End end = End::lost;
  double delivery = 0;  // its chance of having survived every link
};

struct Capture {
  size_t link;
  size_t sender;
  Address source;
  Address destination;
  Bytes bytes;
};

// Is told of what happens in a mesh, as it happens.
class MeshObserver {
 public:
  virtual ~MeshObserver() = default;
  virtual void daemon_started(size_t /*router*/) {}
  virtual void sent(const Capture& /*packet*/) {}
  virtual void delivered(size_t /*router*/, const Capture& /*packet*/) {}
  virtual void route_changed(size_t /*router*/, const RouteKey& /*route*/) {}
  virtual void turn_ended() {}
};

// Real routers, and models of other implementations, on a virtual clock. Router N owns
// fd00:N::1/128 and is fe80::N+1 on every link; link L is interface "ifL" with ifindex L+1.
class Mesh {
 public:
  struct Host {
    Implementation implementation = Implementation::shinar;
    std::unique_ptr<Router> router;      // while Shinar runs
    std::unique_ptr<StockRouter> stock;  // while another implementation runs
    bool powered = false;                // the kernel forwards, with a daemon or without
    std::set<RouteKey> originated;
    std::optional<Handover> handover;
    RouterSettings settings;
    Seqno seqno;
    std::map<size_t, InterfaceSettings> links;
    std::map<RouteKey, Forwarding> kernel;
    std::function<int(const RouteChange&)> kernel_error;
    uint64_t kernel_writes = 0;
    uint64_t sent_bytes = 0;
    size_t turns_without_sleep = 0;
    Time stalled_until{};
    // What its kernel counts: by link, and by link and the router at the far end.
    std::map<size_t, uint32_t> sent_packets;
    std::map<std::pair<size_t, size_t>, StationCounters> stations;

    bool is_shinar() const { return implementation == Implementation::shinar; }
    bool running() const { return router || stock; }
  };

  explicit Mesh(size_t routers, uint32_t seed = 1);

  size_t connect(const std::vector<size_t>& routers, const InterfaceSettings& settings = {},
                 const Medium& medium = {});
  // A random connected graph of two-router links with random costs.
  void connect_randomly(size_t extra_links, InterfaceSettings settings = {},
                        const Medium& medium = {});
  void connect_grid(size_t side, const InterfaceSettings& settings = {});

  void start(size_t router);
  void start_all();
  // The whole machine goes, with its routes and the prefixes that it originated.
  void crash(size_t router);
  // SIGKILL: the kernel keeps the daemon's routes.
  void kill(size_t router);
  // SIGTERM: Shinar, with graceful-restart, leaves its routes, and the others retract theirs.
  void stop(size_t router);
  // After kill() or stop(). Shinar adopts the routes that it finds, and the others remove them.
  void restart(size_t router);
  void restart_keeping_routes(size_t router, Duration downtime);
  void set_carrier(size_t link, bool up);
  // As the daemon first reports a lost carrier without link-detect: Shinar keeps its neighbours.
  // set_carrier() follows.
  void begin_carrier_grace(size_t link);
  void reconfigure(size_t router);
  // These two also work while the daemon is away.
  void originate(size_t router, const RouteKey& route);
  void withdraw(size_t router, const RouteKey& route);
  void inject(size_t router, const Capture& packet, uint16_t port = 6696);

  // Gives it a turn now, as after a call on its core.
  void wake(size_t router) { wakeups_.wake_by(static_cast<Slot>(router), now_); }
  // The daemon does nothing for so long, and then reads what has arrived.
  void stall(size_t router, Duration length) { hosts_[router].stalled_until = now_ + length; }
  // Lets daemons that start from now on read their kernels' counters.
  void provide_sensors() { has_sensors_ = true; }
  // Forwards a packet of the users' by the kernels' routes, at once.
  Journey send_data(size_t from, size_t to);

  void run_for(Duration duration);
  // How long it took, or nothing if `done` did not hold in time.
  std::optional<Duration> run_until(const std::function<bool()>& done, Duration timeout,
                                    Duration step = 1ms);

  static RouteKey prefix_of(size_t router);
  static Address address_of(size_t router);
  static RouterId id_of(size_t router);
  static size_t router_at(const Address& address);
  Host& host(size_t router) { return hosts_[router]; }
  Router& router(size_t router) { return *hosts_[router].router; }
  Interface& interface(size_t router, size_t link);
  const Neighbour* neighbour(size_t router, size_t link, size_t other);
  Medium& medium(size_t link) { return links_[link].medium; }
  const std::vector<size_t>& routers_on(size_t link) const { return links_[link].routers; }
  bool usable(size_t link) const { return links_[link].carrier && links_[link].medium.loss < 1; }
  size_t size() const { return hosts_.size(); }
  size_t link_count() const { return links_.size(); }
  Time now() const { return now_; }
  std::mt19937& random() { return random_; }

  std::vector<size_t> next_routers(size_t router, const RouteKey& route) const;
  bool reaches(size_t from, size_t to) const;
  bool fully_connected() const;
  // Compares every kernel route with Dijkstra's answer; empty if all are shortest.
  std::string first_detour() const;
  // A forwarding loop, wrong kernel write or busy wait after any event; empty if there was none.
  const std::string& fault() const { return fault_; }
  uint64_t sent_bytes() const;
  // Each of the link layer's tries counts.
  uint64_t bytes_on(size_t link) const { return links_[link].bytes; }
  uint64_t kernel_writes() const;

  // Sees every packet as it is sent; returning false loses it.
  std::function<bool(const Capture&)> tap;
  std::vector<std::string> log_lines;
  std::vector<MeshObserver*> observers;
  // With several origins for a prefix, or after a crash, a brief loop is no fault().
  bool allow_loops = false;

 private:
  struct Link {
    std::vector<size_t> routers;
    Medium medium;
    bool carrier = true;
    bool in_grace = false;
    uint64_t bytes = 0;
  };
  struct Delivery {
    size_t router;
    std::shared_ptr<const Capture> packet;
  };

  void boot(size_t router);
  void boot_stock(size_t router);
  void update_hosts_on(size_t link);
  void announce(size_t router, const RouteKey& route, bool present);
  void update_link(size_t router, size_t link);
  void turn(size_t router);
  Time turn_shinar(size_t router);
  template <class... Parameters, class... Arguments>
  void notify(void (MeshObserver::*event)(Parameters...), const Arguments&... arguments) {
    for (MeshObserver* observer : observers) {
      (observer->*event)(arguments...);
    }
  }
  void write_kernel(size_t router, RouteChange& change);
  PacketSink sink(size_t router);
  void broadcast(const std::shared_ptr<const Capture>& packet);
  // Sends a unicast frame until it arrives, and counts it. Returns the tries, or 0 if all failed.
  int send_frame(size_t link, size_t from, size_t to, double further_loss);
  void deliver_later(size_t router, const std::shared_ptr<const Capture>& packet);
  LinkSensors sensors(size_t router);
  bool loops(size_t start, const RouteKey& route) const;
  std::vector<int> distances_to(size_t target) const;

  Time now_{1000s};
  std::mt19937 random_;
  Log log_;
  std::vector<Host> hosts_;
  std::vector<Link> links_;
  std::multimap<Time, Delivery> deliveries_;
  DeadlineQueue wakeups_;
  std::string fault_;
  bool has_sensors_ = false;
};

}  // namespace shinar::sim
