#include "babeld/datapath/ioam6_routes.h"

#include "base/marks.h"

namespace shinar {
namespace {

constexpr Duration kTunnelSurveyInterval = 100ms;

uint32_t mark_of(size_t rule) {
  return static_cast<uint32_t>(marks::kFirstSampled + rule);
}

}  // namespace

bool Ioam6Routes::configure(const conf::IoamSettings& settings) {
  // A packet that a route has encapsulated would pass the rules that fail closed.
  const bool wanted = settings.kernel_encapsulation && settings.protect.empty() &&
                      settings.policy.steer.empty() &&
                      std::ranges::any_of(settings.rules, [](const conf::TraceRule& rule) {
                        return rule.plan.method == trust::Method::none;
                      });
  if (!wanted || settings.rules != rules_) {
    for (size_t rule = 0; rule < rules_.size(); ++rule) {
      kernel_state_.set_encapsulation(mark_of(rule), std::nullopt);
    }
    installed_ = 0;
  }
  rules_ = settings.rules;
  node_settings_ = settings.node;
  const Address& own = locators_.locator;
  const kernel::Encapsulation trial{marks::kFirstSampled - 1,
                                    Prefix::host(own),
                                    0,
                                    kernel::kLoopback,
                                    own,
                                    own,
                                    0,
                                    ioam::kNodeIdField,
                                    4};
  usable_ = wanted && (usable_ || kernel_state_.set_encapsulation(trial.mark, trial));
  kernel_state_.set_encapsulation(trial.mark, std::nullopt);
  return usable_;
}

// A route selects on the destination alone, and sees the packet before any earlier rule has.
bool Ioam6Routes::suits_a_route(size_t index) const {
  const conf::TraceRule& rule = rules_[index];
  const auto& destination = rule.selector.destination.within;
  const auto overlaps = [&](const conf::TraceRule& earlier) {
    const auto& other = earlier.selector.destination.within;
    return !other || other->contains(*destination) || destination->contains(*other);
  };
  return rule.plan.method == trust::Method::none && rule.plan.options == dataplane::kWithTrace &&
         destination &&
         rule.selector ==
             conf::PacketSelector{{.family = Family::ipv6, .destination = {destination}}} &&
         std::ranges::none_of(std::span(rules_).first(index), overlaps);
}

void Ioam6Routes::mark(std::vector<kernel::Sampler>& samplers, size_t largest_mtu) const {
  for (size_t index = 0; usable_ && index < samplers.size(); ++index) {
    if (suits_a_route(index)) {
      samplers[index].mark = mark_of(index);
      samplers[index].longest =
          static_cast<uint32_t>(largest_mtu - rules_[index].plan.overhead(node_settings_, false));
    }
  }
}

std::optional<kernel::Encapsulation> Ioam6Routes::encapsulation_for(size_t index,
                                                                    uint32_t mark) const {
  const RouteTable& table = node_.table;
  const conf::TraceRule& rule = rules_[index];
  const Prefix& destination = *rule.selector.destination.within;
  const Slot slot = table.longest_match(destination, Address());
  const Route* route =
      slot != kNoSlot && table[slot].installed != kNoSlot ? table.selected(table[slot]) : nullptr;
  if (route == nullptr || !plain_egresses_.contains(route->router_id) ||
      table.installed[table[slot].installed].table != kMainTable) {
    return std::nullopt;
  }
  return kernel::Encapsulation{mark,
                               destination,
                               table[slot].prefix.length(),
                               node_.next_hop(*route).ifindex,
                               locators_.locator,
                               locators_.domain.locator(route->router_id),
                               locators_.domain.namespace_id,
                               rule.plan.fields,
                               rule.plan.area(node_settings_)};
}

void Ioam6Routes::advance(const kernel::IoamPlan& plan, size_t largest_mtu, DataPlaneThread& thread,
                          Time now) {
  if (!usable_) {
    return;
  }
  installed_ = 0;
  for (size_t index = 0; index < std::min(plan.samplers.size(), rules_.size()); ++index) {
    const uint32_t mark = plan.samplers[index].mark;
    const bool possible = mark != 0 && !plan.tracks_connections && suits_a_route(index);
    if (kernel_state_.set_encapsulation(mark_of(index),
                                        possible ? encapsulation_for(index, mark) : std::nullopt)) {
      ++installed_;
    }
  }
  if (next_question_ > now) {
    return;
  }
  next_question_ = now + kTunnelSurveyInterval;
  thread.ask([this, largest_mtu](DataPlaneThread::Parts& parts) -> Mailbox::Letter {
    std::set<RouterId> egresses;
    for (const auto& [egress, tunnel] : parts.plane->node().tunnels.tunnels()) {
      if (tunnel.decapsulates_plain && tunnel.mtu >= largest_mtu) {
        egresses.insert(egress);
      }
    }
    return [this, egresses] { plain_egresses_ = egresses; };
  });
}

}  // namespace shinar
