#pragma once

#include "dataplane/data_plane.h"
#include "dataplane/sampler.h"
#include "tests/packets/user_packets.h"

namespace shinar::sim {

// Three routers in a line, each with the real data plane, and a model of what Linux does around
// it. Router N reaches router M by the interface M + 1, and its own hosts by kLan.
class Line {
 public:
  static constexpr size_t kRouters = 3;
  static constexpr uint32_t kLan = 9;
  static constexpr uint16_t kNamespace = 123;

  struct Options {
    bool identities = false;  // or else fixed keys
    bool policy = false;
    size_t mtu = 1280;
    std::function<uint64_t()> random = [next = uint64_t{0}]() mutable {
      return next += 0x9e3779b97f4a7c15;
    };
  };
  struct Seen {
    std::string where;  // such as "1>2", counting from 1; "back" is the first router's LAN
    Bytes bytes;
  };
  struct Delivered {
    Bytes bytes;
    uint32_t ifindex = 0;
    uint32_t mark = 0;
    bool bare = false;
  };

  explicit Line(const Options& options);
  ~Line();
  Line(const Line&) = delete;
  Line& operator=(const Line&) = delete;

  static RouterId id_of(size_t router);
  static Address locator_of(size_t router);
  // The prefixes of the last router's hosts.
  static net::Selector far_hosts(bool ipv4);

  // Changes a router's snapshot, and lets the routers settle.
  void change(size_t router, const std::function<void(dataplane::Snapshot&)>& edit);
  void configure(size_t router, const std::function<void(dataplane::Settings&)>& edit);
  // These add a rule for both families at the first router; the last at the last router.
  void trace(const dataplane::TracePlan& plan = {}, uint32_t sample = 1);
  void protect(ioam::AuthProtocol auth, uint8_t options = 0);
  void steer(const std::string& formula = "manufacturer(r) = 9", bool best_effort = false);
  void require_protection();
  // With nothing remembered.
  void restart(size_t router);

  // Packets that the first router's rules have queued, from its LAN unless they say otherwise.
  dataplane::Action send(dataplane::Role role, ByteView packet, size_t segment_size = 0);
  std::vector<dataplane::Action> send(std::span<const dataplane::Input> inputs, size_t router = 0);
  static dataplane::Input from_lan(dataplane::Role role, ByteView packet, size_t segment_size = 0);
  // As if that neighbour had sent it.
  void inject(size_t router, size_t from, Bytes packet);
  void run_for(Duration duration);
  // What that router's Linux does to a trace that has come from that neighbour.
  void write_entry(size_t router, size_t from, Bytes& bytes) const;

  dataplane::DataPlane& plane(size_t router);
  const dataplane::Counters& counters(size_t router) { return plane(router).node().counters; }
  uint64_t verdicts(ioam::Verdict verdict);
  // What has reached the far hosts, cut up as the kernel would.
  std::vector<Bytes> delivered_bytes() const;
  // Each that has crossed that link with a user's packet or a companion inside.
  std::vector<Bytes> encapsulated_on(std::string_view where) const;

  Moment now{Time(1000s), 1'800'000'000s};
  std::vector<Seen> wire;
  std::vector<Delivered> delivered;
  size_t deliveries = 0;  // calls to the kernel, each of which may hold many segments
  std::string log;
  // An errno for what is not to be sent.
  std::function<int(size_t router, const dataplane::Transmission&)> fail = [](auto&&...) {
    return 0;
  };
  // May change a packet that is about to reach that router, or return false to lose it.
  std::function<bool(size_t router, Bytes&)> meddle = [](auto&&...) { return true; };
  // The forward and input chains, for a packet with a Hop-by-Hop header. False drops it.
  std::function<bool(size_t router, ByteView)> firewall = [](auto&&...) { return true; };
  // For a steered packet that is about to be forwarded, as in dataplane::Observers.
  std::function<bool(const policy::Routed&)> claim = [](auto&&...) { return true; };
  // Told whenever a router has taken a new snapshot.
  std::function<void(size_t router, const dataplane::Snapshot& before)> changed = [](auto&&...) {};

 private:
  struct Router;
  struct Flight {
    size_t from;
    size_t to;
    Bytes bytes;
  };

  dataplane::Snapshot first_snapshot(size_t router) const;
  void start(size_t router, const Moment& when);
  void follow_proven_links(size_t router);
  std::vector<dataplane::Action> process(size_t router, std::span<const dataplane::Input> inputs);
  void transmit(size_t router);
  void flush(size_t router);
  void route(size_t router, Bytes packet);
  void arrive(Flight flight);
  void take_in(size_t router, uint32_t ifindex, ByteView packet);
  void drain();
  void settle();

  Options options_;
  std::vector<std::unique_ptr<Router>> routers_;
  std::deque<Flight> flights_;
};

}  // namespace shinar::sim
