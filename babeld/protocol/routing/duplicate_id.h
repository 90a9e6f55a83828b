#pragma once

#include "babeld/protocol/routing/node.h"
#include "babeld/protocol/wire/messages.h"

namespace shinar {

// Notices another router that has our router-id, from updates under that id which cannot be our own
// coming back. It follows one such route at a time.
//
// A metric of 0 is proof, since every link adds to a metric (RFC 8966 3.5.2). A prefix that we have
// not announced may be an earlier daemon's, so we retract it everywhere and ask for it again later.
class DuplicateId {
 public:
  explicit DuplicateId(Node& node) : node_(node) {}

  void note_update(const Neighbour& from, const wire::Update& update, Time now);
  void note_retraction(const Neighbour& from, const RouteKey& key);

  // The neighbour that announces the route, or null if there is none.
  const Neighbour* witness(Time now) const;
  const RouteKey& key() const { return key_; }
  bool proven() const { return proven_; }
  // Whether the next Hello there is to bring a route request for key().
  bool wants_request(const Interface& interface, Time now) const;

 private:
  bool was_announced(const RouteKey& key) const;
  bool is_ourselves(const Neighbour& neighbour) const;
  void retract_everywhere(Time now);

  Node& node_;
  RouteKey key_;
  Slot neighbour_ = kNoSlot;
  uint32_t serial_ = 0;
  uint16_t epoch_ = 0;
  bool proven_ = false;
  Time retracted_by_{};
  Time expiry_{};
  RateLimit suspicions_;
};

}  // namespace shinar
