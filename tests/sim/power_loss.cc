#include "tests/sim/power_loss.h"

#include <cmath>
#include <numeric>
#include <queue>
#include <sstream>

#include "base/error.h"

namespace shinar::sim {
namespace {

constexpr size_t kMaxRouters = 2000;
constexpr size_t kNobody = SIZE_MAX;
constexpr int kUnicastTries = 4;
constexpr Duration kPacketGap = 50ms;
// A path counts as healed once it has been whole for this long.
constexpr Duration kHealed = 1s;

// For each router, the most reliable path to it from one source.
struct BestPaths {
  std::vector<double> delivery;
  std::vector<size_t> previous;
};

BestPaths best_paths(const NetworkMap& map, size_t source, size_t dead) {
  BestPaths best{std::vector<double>(map.routers), std::vector<size_t>(map.routers, kNobody)};
  // Among equally reliable paths the shortest wins.
  std::priority_queue<std::tuple<double, int, size_t, size_t>> frontier;
  frontier.emplace(1, 0, source, kNobody);
  while (!frontier.empty()) {
    const auto [delivery, minus_hops, router, previous] = frontier.top();
    frontier.pop();
    if (router == dead || best.delivery[router] > 0 || delivery == 0) {
      continue;
    }
    best.delivery[router] = delivery;
    best.previous[router] = previous;
    for (const NetworkMap::Link& link : map.links) {
      if (link.a == router || link.b == router) {
        const double quality = link.a == router ? link.a_to_b : link.b_to_a;
        frontier.emplace(delivery * (1 - std::pow(1 - quality, link.radio ? kUnicastTries : 1)),
                         minus_hops - 1, link.a + link.b - router, router);
      }
    }
  }
  return best;
}

struct Pair {
  size_t a = 0;
  size_t b = 0;
  double best_delivery = 0;  // the sum of both ways
  Time broken_at = kNever;   // the last time; never, if the failure did not touch it
  Time looping_since = kNever;
};

// One run of the scenario.
class PowerLossRun {
 public:
  PowerLossRun(const PowerLoss& scenario, const NetworkMap& map)
      : scenario_(scenario), map_(map), mesh_(map.routers, scenario.seed) {}

  PowerLoss::Result run() {
    choose_pairs();
    build();
    mesh_.run_for(scenario_.warm_up - 20s);
    talk(20s);
    delivered_ = deliverable_ = 0;
    result_ = {};
    const uint64_t bytes = radio_bytes();
    const Time began = mesh_.now();
    for (const size_t victim : victims()) {
      fail(victim);
    }
    std::ranges::sort(result_.outages);
    result_.delivery = delivered_ / deliverable_;
    result_.radio_bytes_per_second =
        static_cast<double>(radio_bytes() - bytes) / to_seconds(mesh_.now() - began);
    return result_;
  }

 private:
  void choose_pairs() {
    for (size_t a = 0; a < map_.routers; ++a) {
      for (size_t b = 0; b < a; ++b) {
        pairs_.push_back({a, b});
      }
    }
    std::mt19937 random(scenario_.seed);
    std::ranges::shuffle(pairs_, random);
    pairs_.resize(std::min(pairs_.size(), scenario_.pairs));
  }

  void build() {
    InterfaceSettings radio = wireless();
    radio.unicast_quality = scenario_.unicast_quality;
    const Medium air{.unicast_tries = kUnicastTries,
                     .reports_stations = scenario_.reports_stations};
    Medium shared = air;
    std::set<size_t> on_air;
    for (const NetworkMap::Link& link : map_.links) {
      Medium own = link.radio ? air : Medium();
      const bool shares = link.radio && !scenario_.interface_for_each_link;
      auto& quality = (shares ? shared : own).quality;
      quality[{link.a, link.b}] = link.a_to_b;
      quality[{link.b, link.a}] = link.b_to_a;
      if (shares) {
        on_air.insert({link.a, link.b});
      } else if (link.radio) {
        radios_.push_back(mesh_.connect({link.a, link.b}, radio, own));
      } else {
        mesh_.connect({link.a, link.b}, {}, own);
      }
    }
    radios_.push_back(mesh_.connect({on_air.begin(), on_air.end()}, radio, shared));
    mesh_.allow_loops = true;
    mesh_.provide_sensors();
    for (size_t router = 0; router < mesh_.size(); ++router) {
      if (scenario_.stock_every > 0 && router % scenario_.stock_every == 0) {
        mesh_.host(router).implementation = Implementation::babeld;
      }
      // Routers that started together would keep their timers in step.
      mesh_.start(router);
      mesh_.run_for(16s / static_cast<int64_t>(mesh_.size()));
    }
    survey(kNobody);
  }

  // The routers that the most pairs cross and could do without, whoever does the routing.
  std::vector<size_t> victims() const {
    if (scenario_.victim) {
      return std::vector(scenario_.failures, *scenario_.victim);
    }
    std::vector<int> load(map_.routers);
    for (const Pair& pair : pairs_) {
      const BestPaths best = best_paths(map_, pair.a, kNobody);
      for (size_t router = best.previous[pair.b]; router != pair.a && router != kNobody;
           router = best.previous[router]) {
        if (best_paths(map_, pair.a, router).delivery[pair.b] > 0) {
          ++load[router];
        }
      }
    }
    std::vector<size_t> routers(map_.routers);
    std::iota(routers.begin(), routers.end(), 0);
    std::ranges::stable_sort(routers, std::greater(), [&](size_t router) { return load[router]; });
    routers.resize(std::min(routers.size(), scenario_.failures));
    return routers;
  }

  void survey(size_t dead) {
    for (Pair& pair : pairs_) {
      pair.best_delivery = best_paths(map_, pair.a, dead).delivery[pair.b] +
                           best_paths(map_, pair.b, dead).delivery[pair.a];
    }
  }

  // Returns whether the path is whole both ways.
  bool exchange_packets(Pair& pair) {
    const Journey there = mesh_.send_data(pair.a, pair.b);
    const Journey back = mesh_.send_data(pair.b, pair.a);
    delivered_ += there.delivery + back.delivery;
    deliverable_ += pair.best_delivery;
    if (there.end == Journey::End::looped || back.end == Journey::End::looped) {
      pair.looping_since = std::min(pair.looping_since, mesh_.now());
      result_.longest_loop =
          std::max(result_.longest_loop, mesh_.now() - pair.looping_since + kPacketGap);
    } else {
      pair.looping_since = kNever;
    }
    return there.end == Journey::End::arrived && back.end == Journey::End::arrived;
  }

  void talk(Duration length) {
    for (const Time end = mesh_.now() + length; mesh_.now() < end; mesh_.run_for(kPacketGap)) {
      for (Pair& pair : pairs_) {
        const bool whole = exchange_packets(pair);
        if (!whole && pair.broken_at != kNever && mesh_.now() <= pair.broken_at + kHealed) {
          pair.broken_at = mesh_.now();
        }
      }
    }
  }

  void fail(size_t victim) {
    // Routers read their counters on whole fractions of a second, and power goes at any moment.
    mesh_.run_for(Duration(mesh_.random()() % 50'000));
    talk(kPacketGap * static_cast<int>(mesh_.random()() % 20));
    std::vector<Pair*> served;
    for (Pair& pair : pairs_) {
      if (exchange_packets(pair)) {
        served.push_back(&pair);
      }
    }
    const Time failed = mesh_.now();
    mesh_.crash(victim);
    survey(victim);
    for (Pair* pair : served) {
      if (pair->best_delivery > 0 && !exchange_packets(*pair)) {
        pair->broken_at = failed;
      }
    }
    talk(scenario_.downtime);
    for (Pair& pair : pairs_) {
      if (pair.broken_at != kNever) {
        result_.outages.push_back(std::exchange(pair.broken_at, kNever) + kPacketGap - failed);
      }
    }
    mesh_.start(victim);
    survey(kNobody);
    talk(scenario_.recovery);
  }

  uint64_t radio_bytes() const {
    uint64_t sum = 0;
    for (const size_t link : radios_) {
      sum += mesh_.bytes_on(link);
    }
    return sum;
  }

  const PowerLoss& scenario_;
  const NetworkMap& map_;
  Mesh mesh_;
  std::vector<size_t> radios_;
  std::vector<Pair> pairs_;
  double delivered_ = 0;
  double deliverable_ = 0;
  PowerLoss::Result result_;
};

}  // namespace

NetworkMap NetworkMap::read(std::istream& text, std::string_view name) {
  NetworkMap map;
  std::string line;
  std::getline(text, line);
  for (int number = 2; std::getline(text, line); ++number) {
    if (line.find_first_not_of(" \t\r") == std::string::npos) {
      continue;
    }
    std::istringstream fields(line);
    Link link;
    std::string kind;
    fields >> link.a >> link.b >> kind >> link.a_to_b >> link.b_to_a;
    const auto [low, high] = std::minmax(link.a, link.b);
    const auto [worse, better] = std::minmax(link.a_to_b, link.b_to_a);
    if (!fields || low == 0 || low == high || high > kMaxRouters || worse < 0 || better > 1 ||
        (kind != "radio" && kind != "wire")) {
      throw Error("{}:{}: expected two routers from 1 to {}, radio or wire, and two shares", name,
                  number, kMaxRouters);
    }
    map.routers = std::max(map.routers, high);
    map.links.push_back({link.a - 1, link.b - 1, kind == "radio", link.a_to_b, link.b_to_a});
  }
  if (map.links.empty()) {
    throw Error("{}: found no link", name);
  }
  return map;
}

Duration PowerLoss::Result::outage_at(double share) const {
  return outages.empty()
             ? Duration()
             : outages[static_cast<size_t>(share * static_cast<double>(outages.size() - 1))];
}

PowerLoss::Result PowerLoss::run(const NetworkMap& map) const {
  return PowerLossRun(*this, map).run();
}

}  // namespace shinar::sim
