#pragma once

#include "babeld/datapath/crowding.h"
#include "babeld/datapath/transit_key.h"
#include "base/time_spans.h"
#include "dataplane/node.h"
#include "kernel/packet/departure.h"

namespace shinar {

// Hands the heavy flows of a transit router to the kernel's program, and takes them back. The
// program decides nothing: it repeats, with each packet's own MAC, what the daemon has done with an
// earlier packet of the flow. Its counts become the daemon's.
class TransitOffload {
 public:
  // Whether the program is on the interfaces. Asking has it put there.
  struct Readiness {
    std::function<bool(uint32_t in, Time now)> to_forward;
    std::function<bool(uint32_t in, Time now)> to_sign;
  };
  // A key goes to the kernel once it has served this many packets in a tenth of a second or two.
  static constexpr size_t kHeavyPackets = 32;

  TransitOffload(const kernel::TransitProgram& program, dataplane::Node& node, Readiness readiness);
  ~TransitOffload();
  TransitOffload(const TransitOffload&) = delete;
  TransitOffload& operator=(const TransitOffload&) = delete;

  // For a steered packet that the daemon is about to forward. Returns false if the kernel may have.
  [[nodiscard]] bool claim(const policy::Routed& packet);
  // For each packet that is about to be sent. If it returns true, send the packet through the
  // kernel's stack, and tell learn() if that has put it on a link as it was.
  bool consider(const dataplane::Transmission& out, Time now);
  void learn(const dataplane::Transmission& out, const kernel::LinkTarget& link, Time now);

  // After the node has taken a new snapshot.
  void follow(const dataplane::Snapshot& before, Time now);
  // At each heartbeat. Without it, the program stops.
  void advance(Time now);
  // Brings the node's counters up to date.
  void count(Time now);

 private:
  struct Candidate {
    Crowding crowding{kHeavyPackets, 100ms};
    Time next_trial{};
    Time next_reply_trial{};
    Time used{};
    std::unique_ptr<TransitKey> key;
  };
  // What is known of one ingress's packets, beyond the daemon's own filter.
  struct Forwarded {
    int64_t newest = 0;
    TimeSpans by_the_kernel;
  };
  using Candidates = std::map<TransitKeyName, Candidate>;

  std::optional<Secret<16>> secret_of(const TransitKeyName& name) const;
  Candidate* note(const TransitKeyName& name, Time now);
  Candidate* holder_for(const RelayedPacket& packet);
  bool has_room(Time now) const { return std::ranges::min(slot_free_from_) <= now; }
  bool install(const TransitKeyName& name, Candidate& candidate, Time now);
  bool consider_relay(const dataplane::Transmission& out, Time now);
  bool consider_trace(const dataplane::Transmission& out, Time now);
  void learn_trace(const dataplane::Transmission& out, Time now);
  uint64_t count(const TransitKeyName& name, TransitKey& key);
  void retire(const TransitKeyName& name, Candidate& candidate, Time now);

  const kernel::TransitProgram& program_;
  dataplane::Node& node_;
  Readiness readiness_;
  Candidates candidates_;
  std::array<Time, kTransitKeys> slot_free_from_{};
  std::unordered_map<uint64_t, Forwarded> forwarded_;
};

}  // namespace shinar
