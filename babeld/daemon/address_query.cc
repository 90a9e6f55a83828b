#include "babeld/daemon/address_query.h"

#include "babeld/daemon/limits.h"

namespace shinar {

AddressQuery::AddressQuery(EventLoop& loop, Router& router, const kernel::Monitor& monitor)
    : router_(router),
      monitor_(monitor),
      socket_(loop, Family::ipv6, [this](const EchoSocket::Answer& answer) {
        // This router is in the group too.
        if (answer.from != source_ && !answer.from.is_link_local()) {
          router_.ask_for(answer.ifindex, answer.from, monotonic_now());
        }
      }) {}

std::optional<Address> AddressQuery::announced_address() const {
  const RouteTable& table = router_.node().table;
  size_t examined = 0;
  for (const auto& [ifindex, link] : monitor_.links()) {
    for (const auto& [key, each] : link.addresses) {
      if (each.address.is_v4() || each.address.is_link_local() || !each.usable) {
        continue;
      }
      const Slot slot = table.longest_match(Prefix::host(each.address), each.address);
      if (slot != kNoSlot && table[slot].origins != kNoSlot) {
        return each.address;
      }
      if (++examined == kMaxAddressesExamined) {
        return std::nullopt;
      }
    }
  }
  return std::nullopt;
}

void AddressQuery::send(uint32_t ifindex) {
  if (!echoes_.take(kMaxAddressQueries, monotonic_now())) {
    return;
  }
  if (const auto source = announced_address()) {
    source_ = *source;
    const Address& group = router_.node().settings.group;
    std::ignore = socket_.send({.source = source_, .target = group}, ifindex, group);
  }
}

}  // namespace shinar
