#include "dataplane/loss/trace_findings.h"

#include <cmath>

#include "ioam/verify/describe_link.h"
#include "ioam/verify/path_table.h"

namespace shinar::dataplane {
namespace {

using LinkDirection = LinkTally::Direction;

// Writes the findings of one run as JSON.
class FindingsWriter {
 public:
  FindingsWriter(const TraceFindings& findings, const trust::LocatorTable& locators)
      : findings_(findings), locators_(locators), links_(findings.tally.links()) {}

  // The signed trace's, or else as many as have made themselves known.
  std::vector<JsonObject> hops() const {
    if (const auto trace = ioam::parse_trace(findings_.trace); trace && trace->count > 0) {
      return ioam::describe_hops(*trace, locators_);
    }
    std::vector<JsonObject> hops;
    int before = -1;
    for (const auto& [distance, hop] : known_hops()) {
      hops.push_back(describe(hop, distance, distance - before - 1));
      before = distance;
    }
    return hops;
  }

  std::vector<JsonObject> links() const {
    std::vector<JsonObject> rows;
    rows.reserve(links_.size());
    for (const LinkTally& link : links_) {
      rows.push_back(describe(link));
    }
    return rows;
  }

  // The last router that was heard from, if no probe has been seen to get beyond it.
  std::optional<JsonObject> dead_end() const {
    const auto hops = known_hops();
    if (findings_.reached || findings_.verdict || findings_.tally.judged() == 0 || hops.empty()) {
      return std::nullopt;
    }
    const auto& [distance, hop] = *hops.rbegin();
    return describe(hop, distance, 0).add("forwards", hop.sighting.has_value());
  }

  std::vector<JsonObject> foreign() const {
    std::vector<JsonObject> rows;
    rows.reserve(findings_.foreign.size());
    for (const auto& [router, settings] : findings_.foreign) {
      rows.push_back(JsonObject()
                         .add("router_id", router.text())
                         .add("router_name", locators_.names.name_of(router))
                         .add("namespace", settings.first)
                         .add("option_type", settings.second));
    }
    return rows;
  }

  std::optional<JsonObject> too_big() const {
    if (!findings_.too_big) {
      return std::nullopt;
    }
    const auto& [sender, mtu] = *findings_.too_big;
    return JsonObject().add("router", label_of(sender)).add("mtu", mtu);
  }

  std::optional<std::string> rerouted_at() const {
    for (const auto& [distance, hop] : known_hops()) {
      if (hop.sighting && hop.sighting->rerouted) {
        return locators_.names.label(*hop.router);
      }
    }
    return std::nullopt;
  }

 private:
  struct Hop {
    std::optional<RouterId> router;
    std::optional<Address> address;
    std::optional<ioam::Sighting> sighting;
  };

  std::optional<RouterId> owner_of(const Address& address) const {
    const auto found = findings_.owners.find(address);
    return found != findings_.owners.end() ? found->second : locators_.domain.router_at(address);
  }

  std::string label_of(const Address& address) const {
    const auto router = owner_of(address);
    return router ? locators_.names.label(*router) : address.text();
  }

  std::map<uint8_t, Hop> known_hops() const {
    std::map<uint8_t, Hop> hops;
    for (const auto& [distance, address] : findings_.scouted) {
      // A subnet between two routers may be announced by either, and one has spoken for itself.
      const auto owner = owner_of(address);
      const bool elsewhere = owner && findings_.tally.way().contains({ioam::Leg::forward, *owner});
      hops[distance] = {elsewhere ? std::nullopt : owner, address};
    }
    // Each has put its proof into a probe that was confirmed.
    for (size_t index = 0; findings_.verdict && index < findings_.steps.size(); ++index) {
      hops[static_cast<uint8_t>(index + 1)] = {findings_.steps[index].router};
    }
    for (const auto& [witness, sighting] : findings_.tally.way()) {
      Hop& hop = hops[witness.leg == ioam::Leg::forward ? sighting.distance : uint8_t{0}];
      const bool stale = findings_.verdict && !findings_.steps.empty() && hop.router &&
                         hop.router != witness.router;
      if (witness.leg == ioam::Leg::forward && !stale) {
        hop = {witness.router, std::nullopt, sighting};
      }
    }
    return hops;
  }

  JsonObject describe(const Hop& hop, uint8_t distance, int silent_before) const {
    const ioam::Sighting seen = hop.sighting.value_or(ioam::Sighting());
    std::optional<uint64_t> out;
    if (seen.out && hop.router != findings_.order.egress) {
      out = *seen.out;
    }
    const auto if_seen = [&](auto value) {
      return hop.sighting ? std::optional(value) : std::nullopt;
    };
    const auto arrival = std::ranges::find_if(links_, [&](const LinkTally& link) {
      return link.direction == LinkDirection::forward && link.to == hop.router &&
             link.delay.samples > 0;
    });
    JsonObject object;
    object.add("hop_limit", ioam::kProbeHopLimit - distance)
        .add("node_id", hop.router ? std::optional(locators_.node_id(*hop.router)) : std::nullopt)
        .add("ingress_interface", seen.in)
        .add("egress_interface", out)
        .add("seconds", if_seen(seen.since_1970 / 1s))
        .add("fraction", if_seen((seen.since_1970 % 1s).count()))
        .add("queue_depth", std::optional<int>())
        .add("address", hop.address ? std::optional(hop.address->text()) : std::nullopt)
        .add("hop", distance + 1)
        .add("silent_before", silent_before)
        .add("delay_us",
             arrival != links_.end() ? ioam::believable(arrival->delay.mean) : std::nullopt)
        .add("clocks_differ", arrival != links_.end() && !ioam::believable(arrival->delay.mean));
    ioam::name_hop(object, locators_, hop.router, seen.in, out);
    return object;
  }

  // The same link in the other direction, if the answers take it.
  const LinkTally* reverse_of(const LinkTally& link) const {
    const auto found = std::ranges::find_if(links_, [&](const LinkTally& other) {
      return other.from == link.to && other.to == link.from && other.out == link.in &&
             other.in == link.out && other.delay.samples > 0;
    });
    return found != links_.end() && link.delay.samples > 0 ? &*found : nullptr;
  }

  // The difference between two clocks is in both directions' delays, with opposite signs. So
  // their sum needs no common clock, and half of it is the best guess where there is none.
  void add_delays(JsonObject& row, const LinkTally& link) const {
    const ioam::Delay& delay = link.delay;
    const LinkTally* reverse = reverse_of(link);
    const bool timed = delay.samples > 0;
    const bool clocks_differ =
        timed && (!ioam::believable(delay.mean) ||
                  (reverse != nullptr && !ioam::believable(reverse->delay.mean)));
    std::optional<int64_t> round_trip;
    if (reverse != nullptr) {
      round_trip = std::llround(std::max(0.0, delay.mean + reverse->delay.mean));
    }
    std::optional<int64_t> one_way;
    if (timed && !clocks_differ) {
      one_way = std::llround(delay.mean);
    } else if (round_trip) {
      one_way = *round_trip / 2;
    }
    const auto if_timed = [&](int64_t value) {
      return timed ? std::optional(value) : std::nullopt;
    };
    row.add("delay_us", one_way)
        .add("clocks_differ", clocks_differ)
        .add("round_trip_us", round_trip)
        .add("wait_us", if_timed(std::llround(delay.mean_wait)))
        .add("longest_wait_us", if_timed(delay.longest_wait));
  }

  // Those that are known of the routers between a link's ends.
  std::vector<std::string> routers_inside(const LinkTally& link) const {
    std::vector<std::string> labels;
    const size_t end =
        link.direction == LinkDirection::round_trip ? SIZE_MAX : link.distance + link.silent + 1;
    for (const auto& [distance, hop] : known_hops()) {
      if (link.direction != LinkDirection::backward && link.distance < distance && distance < end &&
          hop.router != link.to) {
        labels.push_back(hop.router ? locators_.names.label(*hop.router) : hop.address->text());
      }
    }
    return labels;
  }

  JsonObject describe(const LinkTally& link) const {
    constexpr std::array<std::string_view, 3> kDirections{"forward", "round-trip", "backward"};
    const bool steered_over_a_stretch =
        link.direction == LinkDirection::forward &&
        std::ranges::any_of(findings_.steps, [&](const policy::Step& step) {
          return step.router == link.to && step.after_stretch;
        });
    const bool unknown = link.direction == LinkDirection::round_trip || steered_over_a_stretch;
    JsonObject row = ioam::describe_link(
        locators_, {link.from, link.to, link.out, link.in,
                    unknown ? std::nullopt : std::optional(link.silent), link.sent, link.lost});
    row.add("direction", kDirections[static_cast<size_t>(link.direction)])
        .add("through", routers_inside(link))
        .add("verified", link.verified);
    add_delays(row, link);
    return row;
  }

  const TraceFindings& findings_;
  const trust::LocatorTable& locators_;
  std::vector<LinkTally> links_;
};

}  // namespace

std::string TraceFindings::describe(const trust::LocatorTable& locators, bool finished) const {
  const FindingsWriter writer(*this, locators);
  const auto parsed = ioam::parse_trace(trace);
  const std::string_view way = !steps.empty() ? "steered" : rules.protect ? "protected" : "routed";
  const ioam::Delay& round_trip = tally.round_trip();
  return JsonObject()
      .add("egress", order.egress.text())
      .add("egress_name", locators.names.name_of(order.egress))
      .add("verdict", verdict    ? name(*verdict)
                      : finished ? "lost"
                                 : "awaited")
      .add("authentic", authentic)
      .add("reason", verdict || reason.empty() ? std::nullopt : std::optional(reason))
      .add("overflow", parsed && parsed->overflow())
      .add("hops", writer.hops())
      .add("way", way)
      .add("steer_rule", rules.steer ? std::optional(rules.steer->text.statement) : std::nullopt)
      .add("protect_rule",
           rules.protect ? std::optional(rules.protect->text.statement) : std::nullopt)
      .add("protection", protection ? std::optional(protection->describe()) : std::nullopt)
      .add("other_rules", rules.others)
      .add("rerouted_at", writer.rerouted_at())
      .add("size", size)
      .add("sent", tally.judged())
      .add("unsent", unsent)
      .add("answered", tally.answered())
      .add("round_trip_us",
           round_trip.samples > 0 ? std::optional(std::llround(round_trip.mean)) : std::nullopt)
      .add("links", writer.links())
      .add("dead_end", writer.dead_end())
      .add("too_big", writer.too_big())
      .add("namespace", locators.domain.namespace_id)
      .add("option_type", locators.domain.integrity_type)
      .add("trace_found", parsed.has_value() || !steps.empty())
      .add("other_namespaces", writer.foreign())
      .add("finished", finished)
      .text();
}

}  // namespace shinar::dataplane
