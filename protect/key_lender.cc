#include "protect/key_lender.h"

#include "protect/limits.h"

namespace shinar::protect {

bool KeyLender::may_hold(const RouterId& holder, const RouterId& egress) const {
  return (shares_.contains({holder, std::nullopt}) || shares_.contains({holder, egress})) &&
         !keyring_.revoked.contains(holder);
}

void KeyLender::configure(std::set<KeyShare> shares) {
  shares_ = std::move(shares);
  outbound_.for_each([this](Association& association) {
    for (const RouterId& holder : association.holders) {
      association.retired |= !may_hold(holder, association.channel.to);
    }
  });
}

KeyLender::Outcome KeyLender::receive(const RouterId& from, const KeyShareMessage& request,
                                      Time now) {
  const RouterId& self = keyring_.locators.self;
  const auto keys = KeyShareKeys::between(keyring_, self, from, request.key_id);
  if (!keys || !request.authentic(*keys)) {
    return Outcome::not_authentic;
  }
  if (!answers_[from].take(kMaxKeyShareAnswersPerRouter, now)) {
    return Outcome::too_many;
  }
  KeyShareMessage answer{.type = ioam::ControlType::key_share_answer,
                         .nonce = request.nonce,
                         .key_id = request.key_id,
                         .egress = request.egress};
  bool first = false;
  if (may_hold(from, request.egress)) {
    answer.flags = KeyShareMessage::kGranted;
    if (Association* lent = outbound_.current({self, request.egress, ioam::AuthProtocol::ah})) {
      answer.spi = lent->spi;
      answer.key = keys->wrap(lent->secret);
      first = lent->holders.insert(from).second;
    }
  }
  environment_.send(answer.packet(keyring_.locators, from, *keys));
  return first ? Outcome::first_loan : Outcome::answered;
}

}  // namespace shinar::protect
