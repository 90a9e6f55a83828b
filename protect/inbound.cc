#include "protect/inbound.h"

#include "protect/limits.h"
#include "protect/outbound.h"

namespace shinar::protect {

uint32_t Inbound::draw_spi() const {
  // Clear of the SPIs that AH reserves, and of those that SPAO takes for DRKey.
  return static_cast<uint32_t>(environment_.random()) | 1U << 31;
}

Association* Inbound::find(const Channel& channel, uint32_t spi, Time now) {
  if (const auto known = states_.find(channel); known != states_.end()) {
    for (const auto& association : known->second.taken) {
      if (association->spi == spi) {
        return association.get();
      }
    }
  }
  const trust::LocatorTable& locators = keyring_.locators;
  if (locators.reachable(channel.from) && hints_.take(kMaxUnknownAssociationNotices, now)) {
    environment_.send(ioam::control_packet(locators.locator, locators.domain.locator(channel.from),
                                           {ioam::ControlType::unknown_association}));
  }
  return nullptr;
}

bool Inbound::receive(const RouterId& from, const AssociationMessage& request, Time now) {
  const Channel channel{from, keyring_.locators.self, request.auth()};
  const auto root = root_of(keyring_, channel, request.key_id);
  if (!root || !request.authentic(channel, *root)) {
    return false;
  }
  State& state = states_[channel];
  auto& taken = state.taken;
  state.offer = state.offer != 0 ? state.offer : draw_spi();
  if (request.spi == state.offer) {
    if (taken.size() == kMaxAssociationsPerChannel) {
      observer_(*taken.front(), false);
      taken.erase(taken.begin());
    }
    if (!taken.empty()) {
      taken.back()->expires = std::min(taken.back()->expires, now + kReplacedAssociationLifetime);
    }
    taken.push_back(
        std::make_unique<Association>(channel, std::exchange(state.offer, draw_spi()), *root));
    taken.back()->nonce = request.control.nonce;
    observer_(*taken.back(), true);
  }
  // Only the newest is renewed. Otherwise a router that was once lent a key could keep it alive by
  // replaying the sender's requests.
  Association* newest = taken.empty() ? nullptr : taken.back().get();
  const bool theirs =
      newest != nullptr && newest->spi == request.spi && newest->nonce == request.control.nonce &&
      equal_in_constant_time(newest->secret, Association::secret_of(channel, newest->spi, *root));
  AssociationMessage answer = request;
  answer.control.type = ioam::ControlType::association_answer;
  answer.control.flags = theirs ? AssociationMessage::kTaken : 0;
  if (theirs) {
    newest->expires = now + Outbound::kLifetime + 1min;
  } else {
    answer.spi = state.offer;
  }
  environment_.send(answer.packet(keyring_.locators, channel, *root));
  return true;
}

void Inbound::tidy(Time now) {
  left_to_tidy_ = states_.size();
  advance(now);
}

void Inbound::advance(Time now) {
  if (!tidying()) {
    return;
  }
  auto next = states_.lower_bound(next_to_tidy_);
  for (size_t count = 0; count < kMaxChannelsPerTurn && tidying();
       ++count, ++next, --left_to_tidy_) {
    next = next != states_.end() ? next : states_.begin();
    std::erase_if(next->second.taken, [&](const auto& each) {
      const bool over = each->expires <= now || !keyring_.may_protect(each->channel.from);
      if (over) {
        observer_(*each, false);
      }
      return over;
    });
  }
  next_to_tidy_ = next != states_.end() ? next->first : Channel();
}

JsonRows Inbound::rows(DescribeAssociation describe) const {
  return rows_of(states_, [describe = std::move(describe)](const Channel& /*channel*/,
                                                           const State& state, auto& rows) {
    for (const auto& association : state.taken) {
      rows.push_back(describe(*association));
    }
  });
}

void Inbound::for_each(const std::function<void(Association&)>& visit) {
  for (auto& [channel, state] : states_) {
    for (const auto& association : state.taken) {
      visit(*association);
    }
  }
}

}  // namespace shinar::protect
