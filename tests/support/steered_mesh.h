#pragma once

#include "policy/stretch.h"
#include "tests/support/policy_world.h"

namespace shinar::sim {

// Router 0 steers a steady flow through real hops, over links with delay and loss, on a virtual
// clock.
class SteeredMesh {
 public:
  // The same both ways.
  struct Wire {
    Duration delay = 1ms;
    uint16_t cost = 96;
    bool stretch = false;
    double loss = 0;  // away from the lower number only
    bool spares_probes = false;
    Duration delay_under_load{};  // on top, while it carries the flow
    Time last_loaded{};
  };

  SteeredMesh(size_t routers, size_t egress, policy::PathOptions options, unsigned seed = 1)
      : statements(routers, 0, 1), name_{"any", numbered(egress), options}, random_(seed) {
    for (size_t number = 0; number < routers; ++number) {
      stations_.emplace_back(
          number, routers,
          [this, number](const policy::Routed& packet, uint16_t) { transmit(number, packet); });
      statements.statements[number].setup = {"9"};
    }
    sender_.emplace(stations_[0].keyring);
    paths_.emplace(
        stations_[0].keyring, statements.statements[0], statements.database, *sender_,
        [this](const policy::Routed& packet, uint16_t) {
          ++probes;
          transmit(0, packet);
        },
        log_);
    net::write_ipv6_header(inner_, {*Address::parse("fd00::1"), *Address::parse("fd00::2")}, 59, 0);
  }

  Wire& wire(size_t one, size_t other) {
    return wires_[{std::min(one, other), std::max(one, other)}];
  }
  // Links each to the next.
  void connect(const std::vector<size_t>& chain, const Wire& kind) {
    for (size_t hop = 1; hop < chain.size(); ++hop) {
      wire(chain[hop - 1], chain[hop]) = kind;
    }
    announce();
  }
  void announce() {
    for (size_t number = 0; number < stations_.size(); ++number) {
      std::vector<policy::OwnLink> links;
      std::vector<policy::OwnLink> stretches;
      for (const auto& [ends, each] : wires_) {
        if (ends.first == number || ends.second == number) {
          auto& list = each.stretch ? stretches : links;
          list.push_back(link_towards(ends.first + ends.second - number, each.cost));
        }
      }
      policy::Statement& statement = statements.statements[number];
      statement.links.assign(links.begin(), links.end());
      set_stretches(statement, {stretches.begin(), stretches.end()});
      stations_[number].hop.set_links(links);
      stations_[number].hop.set_stretches(stretches);
      stations_[number].hop.set_edition(edition_of(statement.setup));
      if (number > 0) {
        statements.announce(number);
      }
    }
    paths_->reconsider();
  }

  void run(Duration span) {
    for (const Time end = now.steady + span; now.steady < end;) {
      if (next_packet_ <= now.steady) {
        next_packet_ = now.steady + spacing;
        send();
      }
      while (!flying_.empty() && flying_.begin()->first <= now.steady) {
        arrive(std::move(flying_.extract(flying_.begin()).mapped()));
      }
      Time next = std::min({end, next_packet_, paths_->advance(now), now.steady + 100ms});
      for (Station& station : stations_) {
        next = std::min(next, station.replies.advance(now.steady));
      }
      next = flying_.empty() ? next : std::min(next, flying_.begin()->first);
      const Duration step = std::max<Duration>(next - now.steady, 1us);
      now = {now.steady + step, now.since_1970 + step};
    }
  }

  policy::PathState& state() { return *paths_->state(name_, any_, now.steady); }
  static std::vector<size_t> routers_of(const policy::Path& path) {
    std::vector<size_t> numbers;
    numbers.reserve(path.steps.size());
    for (const policy::Step& step : path.steps) {
      numbers.push_back(step.router.number() - numbered(0).number());
    }
    return numbers;
  }
  std::vector<size_t> hops() {
    return state().path ? routers_of(*state().path) : std::vector<size_t>();
  }

  StatementMesh statements;
  Moment now = kSomeMoment;
  Duration spacing = 50ms;  // of the flow's packets
  std::set<size_t> dead;
  size_t probes = 0;
  Duration longest_gap{};            // between two of the flow's packets at the egress
  std::map<size_t, size_t> carried;  // the flow's packets, by router

 private:
  struct Station : KeyedRouter {
    Station(size_t number, size_t routers, policy::Transmit transmit)
        : KeyedRouter(number, routers), replies(keyring, std::move(transmit)) {}
    policy::Hop hop{keyring, {}};
    policy::Replies replies;
  };
  struct Flight {
    size_t from;
    size_t to;
    Bytes bytes;
  };

  void send() {
    policy::PathState& flow = state();
    Bytes bytes;
    if (flow.path && !paths_->undecided(flow) && paths_->encapsulate(flow, bytes, {inner_}, now)) {
      paths_->seal();
      transmit(0, *policy::Routed::parse(bytes));
    }
  }

  void transmit(size_t from, const policy::Routed& packet) {
    const size_t to = packet.router(packet.left()).number() - numbered(0).number();
    Wire& by = wires_.at({std::min(from, to), std::max(from, to)});
    const bool of_the_flow = packet.protocol() == net::kIpv6Inside;
    by.last_loaded = of_the_flow ? now.steady : by.last_loaded;
    const bool at_risk = from < to && (of_the_flow || !by.spares_probes);
    if (dead.contains(to) || (at_risk && std::bernoulli_distribution(by.loss)(random_))) {
      return;
    }
    const bool loaded = by.last_loaded + 200ms > now.steady;
    Flight flight{from, to, {packet.bytes.begin(), packet.bytes.end()}};
    flight.bytes[net::ipv6::kHopLimit.offset] -= by.stretch ? 3 : 0;
    flying_.emplace(now.steady + by.delay + (loaded ? by.delay_under_load : 0s), std::move(flight));
  }

  void arrive(Flight flight) {
    const policy::Routed packet = *policy::Routed::parse(flight.bytes);
    if (packet.is_reply() && packet.left() == 0) {
      sender_->take_reply(packet, now.steady,
                          [&](const auto& receipt) { paths_->take(receipt, now.steady); });
      return;
    }
    if (!packet.is_reply()) {
      Station& station = stations_[flight.to];
      std::array items{policy::Hop::Item{packet, static_cast<uint32_t>(flight.from + 1)}};
      station.hop.process(items, now.since_1970, 1s);
      station.replies.answer(items[0], now.steady);
      const bool of_the_flow = packet.protocol() == net::kIpv6Inside;
      carried[flight.to] += static_cast<size_t>(of_the_flow);
      if (of_the_flow && items[0].outcome == policy::Outcome::delivered) {
        longest_gap = std::max(longest_gap, now.steady - last_arrival_.value_or(now.steady));
        last_arrival_ = now.steady;
      }
      if (items[0].outcome != policy::Outcome::forwarded) {
        return;
      }
    }
    packet.step();
    transmit(flight.to, packet);
  }

  policy::PathName name_;
  std::shared_ptr<const policy::Policy> any_ = std::make_shared<policy::Policy>("manu(r) = 9");
  std::mt19937 random_;
  Log log_{[](Level /*level*/, std::string_view /*line*/) {}};
  std::deque<Station> stations_;
  std::optional<policy::Sender> sender_;
  std::optional<policy::PathManager> paths_;
  std::map<std::pair<size_t, size_t>, Wire> wires_;
  std::multimap<Time, Flight> flying_;
  Bytes inner_;
  Time next_packet_{};
  std::optional<Time> last_arrival_;
};

}  // namespace shinar::sim
