#pragma once

#include <functional>

#include "policy/statement.h"

namespace shinar::policy {

// Picks the index that stands for "by exactly these open attributes". A hop accepts only that of
// its present values, so it refuses packets that rely on earlier ones. No index takes another
// meaning while a statement with it is valid (FABRID 4.3), unless all are in use.
class AttributeIndices {
 public:
  // Above the numbers that people give to offers.
  static constexpr uint16_t kFirst = 0x8000;
  static constexpr size_t kCount = 0x8000;

  // Zero if there is no open attribute. `taken` says which indices are those of offers.
  uint16_t choose(const Setup& announced, const std::function<bool(uint16_t)>& taken) const;
  // The statement is valid until then.
  void note_announced(const Statement& statement, Time until);
  // Returns whether any index has become free.
  bool expire(Time now);
  bool in_use(uint16_t index) const { return uses_.contains(index); }

 private:
  struct Use {
    Digest values{};
    Time until;
  };

  std::map<uint16_t, Use> uses_;
};

}  // namespace shinar::policy
