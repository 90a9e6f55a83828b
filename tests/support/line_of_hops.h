#pragma once

#include "tests/support/policy_world.h"

namespace shinar::policy {

// Router 0 sends through 1 and 2 to 3.
struct LineOfHops {
  struct Station : sim::KeyedRouter {
    Station(size_t number, std::vector<Bytes>& sent)
        : KeyedRouter(number, 4), replies(keyring, [&](const Routed& packet, uint16_t) {
            sent.emplace_back(packet.bytes.begin(), packet.bytes.end());
          }) {
      hop.set_links({sim::link_towards(number - 1), sim::link_towards(number + 1)});
      hop.set_offers({{7}, {8, 1, 3}});
    }
    Hop hop{keyring, {}};
    Replies replies;
  };

  LineOfHops() {
    for (size_t number = 1; number <= 3; ++number) {
      stations.emplace_back(number, replies);
    }
    net::write_ipv6_header(inner_packet, {*Address::parse("fd00::1"), *Address::parse("fd00::2")},
                           59, 0);
  }
  Bytes encapsulated(uint16_t index) {
    const std::array<Step, 3> steps{{{sim::numbered(1), kFirstLink + 1, index},
                                     {sim::numbered(2), kFirstLink + 2, index},
                                     {sim::numbered(3), kFirstLink + 3, 0}}};
    const auto bytes = sender.encapsulate(steps, {inner_packet}, 1, sim::kSomeMoment)->bytes;
    return {bytes.begin(), bytes.end()};
  }
  Outcome travel(Bytes bytes, Duration delay = {}) {
    Outcome outcome = Outcome::forwarded;
    for (uint32_t hop = 0; outcome == Outcome::forwarded; ++hop) {
      const auto packet = Routed::parse(bytes);
      if (!packet) {
        return Outcome::malformed;
      }
      std::array items{Hop::Item{*packet, hop + 1}};
      stations[hop].hop.process(items, sim::kSomeMoment.since_1970 + delay, 1s);
      stations[hop].replies.answer(items[0], sim::kSomeMoment.steady);
      stations[hop].replies.advance(sim::kSomeMoment.steady + 1s);
      outcome = items[0].outcome;
      if (outcome == Outcome::forwarded) {
        packet->step();
      }
    }
    return outcome;
  }
  std::vector<std::pair<Outcome, size_t>> receipts() {
    std::vector<std::pair<Outcome, size_t>> found;
    for (Bytes& reply : replies) {
      sender.take_reply(
          *Routed::parse(reply), sim::kSomeMoment.steady,
          [&](const Sender::Receipt& each) { found.emplace_back(each.outcome, each.hop); });
    }
    return found;
  }

  sim::KeyedRouter ingress{0, 4};
  Sender sender{ingress.keyring};
  std::deque<Station> stations;
  std::vector<Bytes> replies;
  Bytes inner_packet;
};

}  // namespace shinar::policy
