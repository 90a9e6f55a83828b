// A steered packet on its way along three routers, or a reply on its way back.
#include "policy/packet/describe.h"
#include "tests/fuzz/target.h"
#include "tests/support/line_of_hops.h"

namespace shinar::fuzz {
namespace {

using policy::Outcome;
using policy::Routed;

constexpr uint16_t kOfferedIndex = 7;

void run_steered(ByteView input) {
  Bytes bytes = copy_of(input);
  const auto packet = Routed::parse(bytes);
  require(policy::describe_steering(input) || !packet, "decode shows what a hop would read");
  if (!packet) {
    return;
  }
  policy::LineOfHops line;
  Bytes genuine = line.encapsulated(kOfferedIndex);
  if (!packet->is_reply()) {
    require(line.travel(bytes) != Outcome::delivered || packet->protocol() == policy::kProbe ||
                std::ranges::equal(packet->payload(), Routed::parse(genuine)->payload()),
            "only what the ingress sent is delivered");
  } else if (packet->left() > 0) {
    packet->step();
    packet->router(packet->left());
  } else {
    line.replies.push_back(bytes);
  }
  line.receipts();
}

std::vector<Bytes> steered_seeds() {
  std::vector<Bytes> seeds;
  policy::LineOfHops first;
  const std::array across{policy::Step{sim::numbered(1), policy::kByStretch, 0, 0, true},
                          policy::Step{sim::numbered(2), policy::kByStretch, 0, 0, true}};
  seeds.push_back(
      copy_of(first.sender.encapsulate(across, {first.inner_packet}, 1, sim::kSomeMoment)->bytes));
  const policy::StretchProbe probe{sim::numbered(1)};
  seeds.push_back(copy_of(first.sender.encapsulate(probe, 1, sim::kSomeMoment)->bytes));
  for (const uint16_t index : {uint16_t{0}, kOfferedIndex, uint16_t{9}}) {
    policy::LineOfHops line;
    seeds.push_back(line.encapsulated(index));
    line.travel(seeds.back());
    for (Bytes& reply : line.replies) {
      seeds.push_back(reply);
      while (Routed::parse(reply)->left() > 0) {
        Routed::parse(reply)->step();
      }
      seeds.push_back(reply);
    }
  }
  return seeds;
}

}  // namespace

const Target kSteered{"steered", run_steered, steered_seeds};

}  // namespace shinar::fuzz
