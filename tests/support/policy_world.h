#pragma once

#include <random>

#include "policy/path_manager.h"

// Routers that share keys, and meshes of statements, with no daemon.
namespace shinar::sim {

inline constexpr Moment kSomeMoment{Time(1000s), 1'800'000'000s};

inline RouterId numbered(size_t number) {
  RouterId id{{2}};
  store(std::span(id.bytes).last(4), number + 1);
  return id;
}

inline Secret<16> key_between(const RouterId& issuer, const RouterId& holder) {
  Secret<16> key{};
  copy_bytes(holder.bytes, copy_bytes(issuer.bytes, key.data()));
  return key;
}

// Router 0 to `count` - 1 have all met.
struct KeyedRouter {
  KeyedRouter(size_t number, size_t count)
      : locators({*Prefix::parse("fd77::/48")}, numbered(number)), keyring(locators) {
    const auto epoch = [self = locators.self](bool ours) {
      return trust::EpochKeys{
          7, {}, 24h, Time(), kNever, kNever, [=](const RouterId& other, trust::KeyUse) {
            return ours ? key_between(self, other) : key_between(other, self);
          }};
    };
    keyring.issued = {epoch(true)};
    for (size_t other = 0; other < count; ++other) {
      keyring.peers.edit(numbered(other)).held = {epoch(false)};
    }
  }

  trust::LocatorTable locators;
  trust::Keyring keyring;
};

// The neighbour's number, plus one, is the interface and the ifindex.
inline policy::OwnLink link_towards(size_t neighbour, uint16_t cost = 96) {
  const auto interface = static_cast<uint16_t>(neighbour + 1);
  return {{static_cast<uint16_t>(policy::kFirstLink + neighbour), interface, numbered(neighbour),
           cost, 1500},
          {interface}};
}

inline std::optional<uint32_t> no_surcharge(const RouterId& /*router*/,
                                            const policy::Link& /*link*/) {
  return 0;
}

inline policy::LinkGraph whole_graph(const policy::Statement& own,
                                     policy::StatementDatabase& database,
                                     const policy::Policy& wish) {
  policy::LinkGraph graph(own, database, wish, no_surcharge);
  policy::WorkBudget unlimited;
  graph.build(unlimited);
  return graph;
}

inline std::optional<policy::Path> cheapest(const policy::LinkGraph& graph, size_t egress) {
  policy::PathSearch search(graph, numbered(egress));
  policy::WorkBudget unlimited;
  search.run(unlimited);
  return search.path();
}

// One router in five is from another maker.
struct StatementMesh {
  StatementMesh(size_t count, size_t links, unsigned seed) {
    std::mt19937 random(seed);
    for (size_t number = 0; number < count; ++number) {
      statements.push_back(
          {numbered(number), {kSomeMoment.since_1970, kSomeMoment.since_1970 + 1h}});
      statements.back().setup = {random() % 5 == 0 ? "11" : "9"};
      statements.back().setup.add({"openssl", "3.0.11"});
    }
    for (std::set<std::pair<size_t, size_t>> made; made.size() < links;) {
      const auto [one, other] = std::minmax({random() % count, random() % count});
      const auto cost = static_cast<uint16_t>(96 + random() % 500);
      if (one != other && made.emplace(one, other).second) {
        statements[one].links.push_back(link_towards(other, cost));
        statements[other].links.push_back(link_towards(one, cost));
      }
    }
    for (size_t number = 1; number < count; ++number) {
      announce(number);
    }
  }
  // Returns why it is refused, if it is.
  std::optional<std::string> announce(size_t number) {
    return database.accept(numbered(number), key, statements[number].sign(key),
                           kSomeMoment.since_1970);
  }
  policy::LinkGraph graph(const policy::Policy& wish) {
    return whole_graph(statements[0], database, wish);
  }

  Ed25519 key = Ed25519::generate();
  policy::StatementDatabase database{trust::Certificate::for_authority(key)};
  std::vector<policy::Statement> statements;
};

}  // namespace shinar::sim
