#pragma once

#include "base/net/selector.h"
#include "dataplane/forwarding_table.h"
#include "dataplane/plan.h"
#include "policy/language/formula.h"
#include "policy/path_options.h"

// The statements that say what becomes of packets. Of each kind, the first that matches decides.
namespace shinar::dataplane {

// What a trace rule asks of the route that carries a packet.
struct RouteSelector {
  struct Lengths {
    unsigned shortest = 0;
    unsigned longest = 128;

    bool contain(const Prefix& prefix) const {
      return shortest <= prefix.length() && prefix.length() <= longest;
    }
  };

  Lengths destination;
  Lengths source;
  std::optional<RouterId> egress;
  std::optional<Address> neighbour;

  bool matches(const RouteKey& key, const Destination::Route& route) const {
    return destination.contain(key.destination) && source.contain(key.source) &&
           (!egress || egress == route.egress) && (!neighbour || neighbour == route.neighbour);
  }
};

// A rule as the configuration has it, for messages. It takes no part in comparisons.
struct RuleText {
  std::string statement;
  std::string where;

  bool operator==(const RuleText& /*other*/) const { return true; }
};

struct TraceRule {
  net::Selector selector;
  bool exempt = false;
  uint32_t sample = 1;
  TracePlan plan;
  RouteSelector route;
};

struct ProtectRule {
  net::Selector selector;
  TracePlan plan;       // with no `auth`, it exempts the packets from later rules
  uint32_t sample = 1;  // for Direct Export
  KeyChoice key;
  bool transit = false;  // also what comes in by a Babel interface
  RuleText text;

  bool exempts() const { return plan.auth == ioam::AuthProtocol::none; }
};

struct SteerRule {
  net::Selector selector;
  std::string name;
  std::shared_ptr<const policy::Policy> policy;
  bool best_effort = false;
  policy::PathOptions options;
  RuleText text;

  static bool exempts() { return false; }
  // Whether the two differ in nothing but which packets they select.
  bool acts_as(SteerRule other) const {
    other.selector = selector;
    return *this == other;
  }
  bool operator==(const SteerRule&) const = default;
};

// One `require-protection`. All that match apply.
struct Requirement {
  net::Selector selector;
  std::optional<RouterId> sender;
  std::optional<std::string> interface;  // where bare packets are refused, if not in the whole mesh
};

}  // namespace shinar::dataplane
