#include "babeld/protocol/filter.h"

namespace shinar {

const FilterRule* Filters::first_match(FilterChain chain, const FilterSubject& subject) const {
  return (*this)[chain].first_match(subject);
}

const FilterAction& Filters::decide(FilterChain chain, const FilterSubject& subject) const {
  return action_of(first_match(chain, subject), chain, subject.protocol);
}

const FilterAction& Filters::action_of(const FilterRule* rule, FilterChain chain, int protocol) {
  static constexpr FilterAction kAllow{};
  static constexpr FilterAction kDeny{.metric = kInfinity};
  if (rule != nullptr) {
    return rule->action;
  }
  const bool kernel_route = chain == FilterChain::redistribute && protocol != kLocalAddressProtocol;
  return kernel_route ? kDeny : kAllow;
}

}  // namespace shinar
