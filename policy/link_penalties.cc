#include "policy/link_penalties.h"

#include "policy/packet/header.h"

namespace shinar::policy {
namespace {

constexpr Duration kPenaltyLifetime = 30s;
// Not at once, since each end of a penalty has all paths reviewed.
constexpr Duration kShortenedPenalty = 1s;

}  // namespace

bool LinkPenalties::add(const RouterId& from, const Step& to, bool bar, const Policy& policy,
                        Time now) {
  const Penalty link(from, to.router, bar ? 0 : to.arrival, policy.text);
  return penalties_.insert_or_assign(link, now + kPenaltyLifetime).second;
}

bool LinkPenalties::expire(Time now) {
  return std::erase_if(penalties_, [&](const auto& each) { return each.second <= now; }) > 0;
}

void LinkPenalties::shorten(const RouterId& ingress, const Path& path, const Policy& policy,
                            Time now) {
  RouterId from = ingress;
  for (const Step& step : path.steps) {
    const auto found = penalties_.find({from, step.router, step.arrival, policy.text});
    if (found != penalties_.end()) {
      found->second = std::min(found->second, now + kShortenedPenalty);
    }
    from = step.router;
  }
}

LinkGraph::Surcharge LinkPenalties::surcharge(const Policy& policy, Time now) const {
  return [this, &policy, now](const RouterId& router, const Link& link) -> std::optional<uint32_t> {
    const auto penalised = [&](uint16_t number) {
      return !penalties_.empty() &&
             penalties_.contains({router, link.neighbour, number, policy.text});
    };
    if (link.number < kFirstLink || !keyring_.issued_key_id(link.neighbour, now) || penalised(0)) {
      return std::nullopt;
    }
    return penalised(link.number) ? 1 : 0;
  };
}

}  // namespace shinar::policy
