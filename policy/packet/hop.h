#pragma once

#include <deque>

#include "base/duplicate_filter.h"
#include "base/forwarding.h"
#include "base/number_map.h"
#include "policy/packet/hop_key.h"
#include "policy/statement.h"

namespace shinar::policy {

// What becomes of a packet at a hop. From `clock` on, the ingress is told; these numbers are on the
// wire, and `delivered` marks a confirmation.
enum class Outcome : uint8_t {
  forwarded,
  delivered,
  malformed,
  no_key,
  forged,
  duplicate,
  clock,
  diverted,
  no_link,
  unsupported_index,
  not_the_egress,
};
inline constexpr std::array<std::string_view, 11> kOutcomeNames{
    "forwarded", "delivered", "malformed",         "no_key",        "forged", "duplicate", "clock",
    "diverted",  "no_link",   "unsupported_index", "not_the_egress"};

// A link of our own statement, with the next hop that leads over it.
struct OwnLink : Link {
  NextHop next_hop;

  bool operator==(const OwnLink&) const = default;
};

// A router's work on steered packets (FABRID appendix D), in batches.
class Hop {
  // What we keep of one ingress, found with one look-up.
  struct alignas(64) Ingress {
    DuplicateFilter duplicates;
    const HopKey* key = nullptr;
    uint32_t key_id = 0;
    uint16_t arrival = 0;  // our link by which the last of its users' packets came
    uint64_t revision = 0;
  };
  // A probe tries another way than the traffic's, so its reply must not follow that.
  struct ProbeArrival {
    RouterId ingress;
    uint64_t timestamp = 0;
    uint16_t link = 0;
  };

 public:
  // One packet of a batch, with its outcome and the working state of its check.
  struct Item {
    Routed packet;
    uint32_t ifindex = 0;

    Outcome outcome{};
    const OwnLink* link = nullptr;  // if it is forwarded
    const HopKey* key = nullptr;
    Ingress* ingress = nullptr;
    Tag pad;
    Tag mac;
    Tag destination_mac;
  };

  // We cannot know what was accepted before `started`.
  Hop(const trust::Keyring& keyring, Duration started) : keys_(keyring, true), started_(started) {}

  void set_links(std::vector<OwnLink> links);
  void set_stretches(std::vector<OwnLink> stretches);
  void set_offers(std::vector<Offer> offers);
  void set_edition(uint32_t edition) { edition_ = edition; }
  // The number of the link by which the packets that it answers have come, or kByStretch. It may be
  // another where there is only one way.
  uint16_t way_back(const Routed& reply) const;
  // Leaves our proof in each packet that may go on. A timestamp may be off by `tolerance`.
  void process(std::span<Item> items, Duration now, Duration tolerance);
  // The link with that number if it leads there, or else the cheapest that does.
  const OwnLink* link_to(const RouterId& neighbour, uint16_t number = 0) const;
  const OwnLink* stretch_to(const RouterId& router) const;

 private:
  std::span<const OwnLink> links_to(const RouterId& neighbour) const;
  bool supports(uint16_t index, uint16_t from, uint16_t to) const;
  void find_keys(std::span<Item> items);
  void find_new_key(Item& item, uint32_t id);
  [[nodiscard]] Outcome check(Item& item, int64_t earliest, int64_t latest);
  void note_arrival(const Item& item, uint16_t link, bool one_of_several);
  [[nodiscard]] Outcome route(Item& item);
  [[nodiscard]] Outcome route_on(Item& item, uint16_t function, uint16_t entrance) const;

  HopKeys keys_;
  Duration started_;
  int64_t unknown_before_ = 0;  // as a timestamp
  uint32_t edition_ = 0;
  MacBatch batch_;
  std::vector<OwnLink> links_;      // by neighbour, then cost
  std::vector<OwnLink> stretches_;  // by their far end
  std::vector<Offer> offers_;       // in order
  std::vector<uint16_t> first_offer_;
  NumberMap<Ingress> ingresses_;  // only those that we have issued a key to
  std::deque<ProbeArrival> probe_arrivals_;
};

}  // namespace shinar::policy
