#pragma once

#include "babeld/control/local/answer.h"
#include "babeld/protocol/routing/node.h"
#include "base/time_slice.h"

// Answers about tables of any size, made in steps that each take little time and add few lines.
// The tables may change between steps; nothing is visited twice.
namespace shinar {

// The bound on one step of an answer.
class AnswerStep {
 public:
  explicit AnswerStep(const std::string& out) : out_(out), end_(out.size() + kBytes) {}

  bool over() const { return out_.size() >= end_ || slice_.spent(); }

 private:
  static constexpr size_t kBytes = 8192;

  const std::string& out_;
  size_t end_;
  TimeSlice slice_{1ms};
};

template <class Item, class Visitor>
Answer for_each_of(std::vector<Item> items, Visitor visit) {
  return [items = std::move(items), visit = std::move(visit),
          next = size_t{0}](std::string& out) mutable {
    const AnswerStep step(out);
    while (next < items.size()) {
      visit(items[next++], out);
      if (step.over()) {
        break;
      }
    }
    return next < items.size();
  };
}

// Both are in the order in which the interfaces were added.
std::vector<Slot> interface_slots(const Links& links);
std::vector<Slot> neighbour_slots(const Links& links);
// Null if it has gone since its slot was listed.
const Interface* listed_interface(const Links& links, Slot id);

Answer for_each_interface(const Links& links,
                          std::function<void(const Interface&, std::string&)> visit);
Answer for_each_neighbour(
    const Links& links,
    std::function<void(const Interface&, const Neighbour&, std::string&)> visit);

// A destination with its routes, or with some of them where very many neighbours offer one.
struct DestinationPart {
  Slot slot = kNoSlot;
  bool first = true;
  bool last = true;
  std::vector<const Route*> routes;
};

// Visits all destinations, or those whose prefix is `wanted`.
Answer for_each_destination(const RouteTable& table,
                            std::function<void(const DestinationPart&, std::string&)> visit,
                            std::function<bool(const Prefix&)> wanted = nullptr);

}  // namespace shinar
