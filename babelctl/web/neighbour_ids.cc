#include "babelctl/web/neighbour_ids.h"

#include <algorithm>

namespace shinar::ctl::web {
namespace {

// The cost of a wired link, which is the least that any Babel daemon gives a link by default.
constexpr uint16_t kCheapestLink = 96;
constexpr size_t kOriginsKept = 8;

// Unless told otherwise, babeld makes its router-id from a MAC address, as Linux does a link-local
// address.
bool ends_in(std::string_view neighbour, const std::string& origin) {
  const auto address = Address::parse(neighbour.substr(0, neighbour.find('%')));
  const auto id = RouterId::parse(origin);
  return address && id && address->mapped()[11] == 0xff && address->mapped()[12] == 0xfe &&
         std::ranges::equal(ByteView(address->mapped()).last(id->bytes.size()), id->bytes);
}

}  // namespace

// Every link adds to a metric (RFC 8966 3.5.2), so what costs less than a link is the neighbour's.
void NeighbourIds::add(const Announcement& route) {
  Evidence& evidence = by_neighbour_[route.neighbour];
  const bool named_so = ends_in(route.neighbour, route.origin);
  if (named_so || route.metric == 0 || (route.usable && route.metric < kCheapestLink)) {
    std::pair candidate(Rank(!named_so, route.metric, !route.selected), route.origin);
    if (!evidence.own || candidate < *evidence.own) {
      evidence.own = std::move(candidate);
    }
  } else if (route.usable && evidence.origins.size() < kOriginsKept) {
    evidence.origins.insert(route.origin);
  }
}

Json NeighbourIds::conclusions(const std::string& own_id) const {
  Json rows = Json::array();
  std::set<std::string> placed{own_id};
  for (const auto& [neighbour, evidence] : by_neighbour_) {
    if (evidence.own) {
      placed.insert(evidence.own->second);
      rows.push_back(
          {{"neighbour", neighbour}, {"router_id", evidence.own->second}, {"presumed", false}});
    }
  }
  // Few routers announce nothing of their own, so a lone origin is most likely the neighbour.
  for (const auto& [neighbour, evidence] : by_neighbour_) {
    std::vector<std::string> others;
    std::ranges::set_difference(evidence.origins, placed, std::back_inserter(others));
    if (!evidence.own && evidence.origins.size() < kOriginsKept && others.size() == 1) {
      rows.push_back({{"neighbour", neighbour}, {"router_id", others[0]}, {"presumed", true}});
    }
  }
  return rows;
}

}  // namespace shinar::ctl::web
