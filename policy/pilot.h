#pragma once

#include "base/json.h"
#include "base/log.h"
#include "policy/packet/sender.h"

namespace shinar::policy {

// The ingress: it keeps a path for each policy and egress, sends along it, and leaves it when it
// stops complying, goes silent or is not followed.
class Pilot {
 public:
  struct Course {
    std::shared_ptr<const Policy> policy;
    std::optional<Path> path;
    uint64_t ticket = 0;  // new with each path
    Time used{};
    // Since the first packet after the last confirmation.
    Time silent_since = kNever;
    Time next_probe{};
    size_t hops_answering = 0;
    Duration round_trip{};

    uint64_t sent = 0;
    uint64_t confirmed = 0;
    uint64_t moves = 0;
    std::array<uint64_t, kOutcomeNames.size()> faults{};
    std::string last_fault;
  };

  Pilot(const ioam::Keyring& keyring, const Statement& own, Atlas& atlas, Transmit transmit,
        Log& log);

  // Null past the limit.
  Course* course(const std::string& name, const std::shared_ptr<const Policy>& policy,
                 const RouterId& egress, Time now);
  // The course must have a path. Returns false if a key is missing.
  bool send(Course& course, const Cargo& cargo, const Moment& now);
  bool take_reply(const Routed& reply, Time now);
  // Call when our own links or the keys have changed.
  void reconsider() { stale_ = true; }
  void keep_only(const std::function<bool(const std::string& name, const Policy&)>& wanted);
  Time advance(const Moment& now);
  std::vector<JsonObject> report() const;

 private:
  using Name = std::pair<std::string, RouterId>;
  // From, to, the link's number, and the policy, so that a lax one's routers cannot disturb
  // another. Number 0 bars all links between the two, since a router could renumber.
  using Doubt = std::tuple<RouterId, RouterId, uint16_t, std::string>;

  PathFinder finder(const Policy& policy, Time now);
  void set_path(const Name& name, Course& course, std::optional<Path> path);
  void review(Time now);
  void take(const Sender::Receipt& receipt, Time now);
  // Of the link that leads to that hop.
  void doubt(Course& course, size_t hop, bool bar, std::string_view why, Time now);
  Time watch(Course& course, const Moment& now);

  const ioam::Keyring& keyring_;
  const Statement& own_;
  Atlas& atlas_;
  Transmit transmit_;
  Log& log_;
  Sender sender_;
  std::map<Name, Course> courses_;
  std::map<uint64_t, Course*> tickets_;
  std::map<Doubt, Time> doubts_;
  uint64_t last_ticket_ = 0;
  uint64_t revision_ = 0;
  bool stale_ = false;
};

}  // namespace shinar::policy
