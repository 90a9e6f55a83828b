#pragma once

#include <deque>
#include <map>

#include "dataplane/node.h"
#include "ioam/wire/loss_messages.h"

namespace shinar::dataplane {

// The next hop of a probe that follows its destination's route. Nothing where that is the next hop
// to the egress's locator, or none that a probe could take.
std::optional<NextHop> next_hop_of_probe(const Node& node, const ioam::CountedProbe& probe,
                                         const RouterId& egress, uint32_t in);

// A router's part in other routers' `babelctl trace`. It tells the ingress of each probe that it
// sees, remembers them for when that report is lost, and answers those that end here.
class ProbeWitness {
 public:
  // How a probe has reached its egress.
  struct Arrival {
    uint8_t distance = 0;
    size_t size = 0;
    uint32_t in = 0;
    bool provisional = false;
  };

  explicit ProbeWitness(Node& node) : node_(node) {}

  // On its way to another router, in either leg. It may be shown both before and after the
  // firewall.
  Action pass_on(const Input& input, const ioam::Packet& packet, const ioam::CountedProbe& probe,
                 const Moment& now);
  void answer(const RouterId& ingress, const ioam::CountedProbe& probe, const Arrival& arrival,
              const Moment& now);
  // Returns whether the packet, which has been checked, has a probe inside.
  bool answer_protected(const protect::Checker::Item& item, Time now);
  // A steered probe that has passed this hop's checks. Any other packet is ignored.
  void see_steered(const policy::Hop::Item& item, const Moment& now);
  void take_request(const RouterId& ingress, const ioam::Control& control, Time now);
  Time advance(Time now);

 private:
  struct Watched {
    std::deque<ioam::Sighting> sightings;
    uint16_t forgotten = 0;  // the highest number that has had to make room
    Time last_seen{};
  };
  using Key = std::tuple<RouterId, uint64_t, ioam::Leg>;

  // Nothing if we have not seen it.
  std::optional<uint8_t> distance_seen(const RouterId& ingress,
                                       const ioam::CountedProbe& probe) const;
  void note(const RouterId& ingress, const ioam::CountedProbe& probe,
            const ioam::Sighting& sighting, Time now);
  void send(const RouterId& ingress, uint64_t run, ioam::SightingReport report, Time now);

  Node& node_;
  std::map<Key, Watched> watched_;
  RateLimit reports_;
  RateLimit answers_;
  Time next_expiry_ = kNever;
};

}  // namespace shinar::dataplane
