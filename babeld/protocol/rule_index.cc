#include "babeld/protocol/rule_index.h"

namespace shinar {
namespace {

// Only the operator adds rules, and a collision costs one comparison, so it needs no key.
class SelectorDigest {
 public:
  void add(ByteView bytes) {
    mix(std::hash<std::string_view>()({reinterpret_cast<const char*>(bytes.data()), bytes.size()}));
  }
  void add(const Prefix& prefix, unsigned length) {
    mix(length);
    if (length > 0) {
      add(prefix.address().masked(length).bytes());
    }
  }
  uint64_t value() const { return value_; }

 private:
  void mix(uint64_t word) { value_ = (value_ ^ word) * 0x9e3779b97f4a7c15U + 1; }

  uint64_t value_ = 0;
};

}  // namespace

RuleIndex::Tuple RuleIndex::tuple_of(const FilterRule& rule) {
  return {rule.destination.within.value_or(Prefix()).length(),
          rule.source.within.value_or(Prefix()).length(), rule.router_id.has_value(),
          rule.neighbour.has_value()};
}

std::optional<uint64_t> RuleIndex::probe(const Tuple& tuple, const FilterSubject& subject) {
  const RouteKey& key = subject.key;
  if (key.destination.length() < tuple.destination_length ||
      key.source.length() < tuple.source_length || (tuple.router_id && !subject.router_id) ||
      (tuple.neighbour && !subject.neighbour)) {
    return std::nullopt;
  }
  SelectorDigest digest;
  digest.add(key.destination, tuple.destination_length);
  digest.add(key.source, tuple.source_length);
  if (tuple.router_id && subject.router_id) {
    digest.add(subject.router_id->bytes);
  }
  if (tuple.neighbour && subject.neighbour) {
    digest.add(subject.neighbour->bytes());
  }
  return digest.value();
}

uint64_t RuleIndex::digest_of(const FilterRule& rule) {
  const RouteKey widest{rule.destination.within.value_or(Prefix()),
                        rule.source.within.value_or(Prefix())};
  return probe(tuple_of(rule), {widest, rule.router_id, rule.neighbour}).value_or(0);
}

void RuleIndex::add(const FilterRule& rule, Position position) {
  tuples_.insert(tuple_of(rule));
  entries_.emplace(digest_of(rule), position);
}

}  // namespace shinar
