#include "babeld/protocol/routing/duplicate_id.h"

namespace shinar {

const Neighbour* DuplicateId::witness(Time now) const {
  if (now >= expiry_ || !node_.links.has_neighbour(neighbour_)) {
    return nullptr;
  }
  const Neighbour& neighbour = node_.links.neighbour(neighbour_);
  return neighbour.serial == serial_ && neighbour.epoch == epoch_ ? &neighbour : nullptr;
}

bool DuplicateId::wants_request(const Interface& interface, Time now) const {
  const Neighbour* neighbour = witness(now);
  return neighbour != nullptr && neighbour->interface == interface.id && !proven_ &&
         now >= retracted_by_;
}

// Its feasibility distance outlasts a route of ours.
bool DuplicateId::was_announced(const RouteKey& key) const {
  const Slot slot = node_.table.find(key);
  if (slot == kNoSlot) {
    return false;
  }
  const Destination& destination = node_.table[slot];
  return destination.origins != kNoSlot || destination.inherited ||
         node_.table.source(destination, node_.id) != nullptr;
}

// Two of our interfaces may be on one link.
bool DuplicateId::is_ourselves(const Neighbour& neighbour) const {
  return std::ranges::any_of(node_.links.interfaces(), [&](const Interface* interface) {
    return interface->link && interface->link->has_link_local(neighbour.address);
  });
}

// As if each link had asked for the prefix (RFC 8966 3.8.1.1).
void DuplicateId::retract_everywhere(Time now) {
  if (node_.table.find(key_) != kNoSlot) {
    return;  // we have told our neighbours what we know of it
  }
  for (Interface* interface : node_.links.interfaces()) {
    auto& unknown = interface->outbox.requested_unknown;
    if (interface->speaks() && unknown.size() < limits::kQueuedUnknownPrefixes) {
      unknown.push_back(key_);
      node_.links.wake(*interface, now);
    }
  }
}

void DuplicateId::note_update(const Neighbour& from, const wire::Update& update, Time now) {
  if (update.router_id != node_.id) {
    note_retraction(from, update.key);
    return;
  }
  const bool from_its_origin = update.metric.value == 0;
  const bool foreign = !was_announced(update.key);
  const Interface& interface = node_.links.interface(from.interface);
  if (!foreign && !from_its_origin) {
    note_retraction(from, update.key);
    return;
  }
  if (const Neighbour* known = witness(now); known == nullptr) {
    // A router of RFC 6126 would misread a source-specific retraction or request.
    if (update.key.source_specific() || !suspicions_.take(limits::kDuplicateIdSuspicions, now) ||
        (!foreign && is_ourselves(from))) {
      return;
    }
    key_ = update.key;
    neighbour_ = from.id;
    serial_ = from.serial;
    epoch_ = from.epoch;
    proven_ = false;
    retracted_by_ = now + interface.settings.hello_interval + limits::kRetractionSpread;
    if (!from_its_origin) {
      retract_everywhere(now);
    }
  } else if (known != &from || update.key != key_) {
    return;
  }
  expiry_ = now + limits::hold_time(update.interval);
  if ((from_its_origin || now >= retracted_by_) && !std::exchange(proven_, true)) {
    node_.log.write(Level::error, interface.name,
                    "duplicate router-id: {} announces {} from another router that has our id",
                    from.address.text(), key_.text());
  }
}

void DuplicateId::note_retraction(const Neighbour& from, const RouteKey& key) {
  if (from.id == neighbour_ && key == key_) {
    neighbour_ = kNoSlot;
  }
}

}  // namespace shinar
