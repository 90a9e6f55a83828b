#include "babeld/control/local/slices.h"

namespace shinar {
namespace {

constexpr int kDestinationsPerStep = 64;
constexpr size_t kRoutesPerPart = 64;

// Routes come and go, so a long list is resumed by neighbour and not by position.
void take_routes(const RouteTable& table, Slot first_neighbour, DestinationPart& part) {
  part.routes.clear();
  for (const Route& route : table.routes_of(table[part.slot])) {
    if (route.neighbour >= first_neighbour) {
      part.routes.push_back(&route);
    }
  }
  part.first = first_neighbour == 0;
  part.last = part.routes.size() <= kRoutesPerPart;
  if (!part.last) {
    std::ranges::partial_sort(part.routes, part.routes.begin() + kRoutesPerPart, {},
                              &Route::neighbour);
    part.routes.resize(kRoutesPerPart);
  }
}

}  // namespace

std::vector<Slot> interface_slots(const Links& links) {
  std::vector<Slot> slots;
  slots.reserve(links.interfaces().size());
  for (const Interface* interface : links.interfaces()) {
    slots.push_back(interface->id);
  }
  return slots;
}

std::vector<Slot> neighbour_slots(const Links& links) {
  std::vector<Slot> slots;
  slots.reserve(links.neighbour_count());
  for (const Interface* interface : links.interfaces()) {
    for (const auto& [address, id] : interface->neighbours) {
      slots.push_back(id);
    }
  }
  return slots;
}

const Interface* listed_interface(const Links& links, Slot id) {
  return links.has_interface(id) && !links.interface(id).removed ? &links.interface(id) : nullptr;
}

Answer for_each_interface(const Links& links,
                          std::function<void(const Interface&, std::string&)> visit) {
  return for_each_of(interface_slots(links),
                     [&links, visit = std::move(visit)](Slot id, std::string& out) {
                       if (const Interface* interface = listed_interface(links, id)) {
                         visit(*interface, out);
                       }
                     });
}

Answer for_each_neighbour(
    const Links& links,
    std::function<void(const Interface&, const Neighbour&, std::string&)> visit) {
  return for_each_of(neighbour_slots(links),
                     [&links, visit = std::move(visit)](Slot id, std::string& out) {
                       if (links.has_neighbour(id)) {
                         const Neighbour& neighbour = links.neighbour(id);
                         visit(links.interface(neighbour.interface), neighbour, out);
                       }
                     });
}

Answer for_each_destination(const RouteTable& table,
                            std::function<void(const DestinationPart&, std::string&)> visit,
                            std::function<bool(const Prefix&)> wanted) {
  return [&table, visit = std::move(visit), wanted = std::move(wanted), next = Slot{0},
          next_neighbour = Slot{0}](std::string& out) mutable {
    const AnswerStep step(out);
    DestinationPart part;
    for (int count = 0; count < kDestinationsPerStep; ++count) {
      part.slot = table.slots().next(next);
      if (part.slot == kNoSlot) {
        return false;
      }
      const Slot first_neighbour = part.slot == next ? next_neighbour : 0;
      next = part.slot + 1;
      next_neighbour = 0;
      if (wanted && !wanted(table[part.slot].prefix)) {
        continue;
      }
      take_routes(table, first_neighbour, part);
      visit(part, out);
      if (!part.last) {
        next = part.slot;
        next_neighbour = part.routes.back()->neighbour + 1;
      }
      if (step.over()) {
        break;
      }
    }
    return true;
  };
}

}  // namespace shinar
