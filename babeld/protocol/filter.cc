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

bool is_martian(const Prefix& prefix) {
  const Address& address = prefix.address();
  const ByteView bytes = address.bytes();
  const unsigned length = prefix.length();
  if (address.is_v4()) {
    return (length >= 8 && (bytes[0] == 0 || bytes[0] == 127)) ||
           (length >= 4 && (bytes[0] & 0xf0) == 0xe0);
  }
  return (length >= 8 && address.is_v6_multicast()) || (length >= 10 && address.is_link_local()) ||
         (length == 128 && address.masked(127) == Address());
}

}  // namespace shinar
