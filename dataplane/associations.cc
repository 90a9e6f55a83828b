#include "dataplane/associations.h"

namespace shinar::dataplane {
namespace {

constexpr Duration kAssociationTending = 1s;

}  // namespace

Associations::Associations(Node& node)
    : outbound(node.keyring, node.environment, node.observers.association),
      inbound(node.keyring, node.environment, node.observers.association),
      protector(node.keyring, node.tunnels, outbound),
      node_(node),
      lender_(node.keyring, node.environment, outbound) {}

void Associations::configure(Time now) {
  for (const ioam::AuthProtocol auth : {ioam::AuthProtocol::ah, ioam::AuthProtocol::spao}) {
    if (std::ranges::none_of(node_.settings().protect,
                             [&](const ProtectRule& rule) { return rule.plan.auth == auth; })) {
      outbound.drop(auth, now);
    }
  }
  lender_.configure(node_.settings().key_shares);
  inbound.tidy(now);
  outbound.review(std::nullopt, now);
  next_tending_ = now;
}

void Associations::keys_changed(const RouterId& router, Time now) {
  outbound.review(router, now);
  next_tending_ = now;
}

void Associations::take_key_share(const RouterId& from, const protect::KeyShareMessage& message,
                                  Time now) {
  if (message.type == ioam::ControlType::key_share_answer) {
    if (const auto granted = node_.exporter.borrower().receive(from, message, now)) {
      node_.log.write(Level::info, "protection",
                      "router {} {} its AH key for {}, so exports are {}", from.text(),
                      *granted ? "shares" : "does not share", message.egress.text(),
                      *granted ? "authenticated" : "unchecked");
    }
    return;
  }
  const protect::KeyLender::Outcome outcome = lender_.receive(from, message, now);
  if (outcome == protect::KeyLender::Outcome::first_loan) {
    node_.log.write(Level::info, "protection", "router {} gets our AH key for {}", from.text(),
                    message.egress.text());
  } else if (outcome == protect::KeyLender::Outcome::not_authentic) {
    node_.log.write(Level::info, "protection",
                    "a request for our AH key in the name of router {} is not authentic",
                    from.text());
  }
}

bool Associations::take_control(const RouterId& from, const ioam::Control& control, Time now) {
  const auto message = protect::AssociationMessage::parse(control);
  if (control.type == ioam::ControlType::association_request) {
    if (!message || !inbound.receive(from, *message, now)) {
      ++node_.counters.bad_requests;
      node_.log.write(Level::warning, "protection",
                      "router {} asks for an association with a key that we do not share",
                      from.text());
    }
  } else if (control.type == ioam::ControlType::association_answer && message) {
    outbound.receive(from, *message, now);
  } else if (control.type == ioam::ControlType::unknown_association) {
    outbound.review(from, now);
  } else if (const auto share = protect::KeyShareMessage::parse(control)) {
    take_key_share(from, *share, now);
  } else {
    return false;
  }
  return true;
}

void Associations::end(protect::Association& association, Time now) {
  association.expires = {};
  outbound.review(association.channel.to, now);
  next_tending_ = now;
}

void Associations::prepare_keys(const Moment& now) {
  const auto& tunnels = node_.tunnels.tunnels();
  if (tunnels.size() > kMaxPreparedTunnels) {
    return;
  }
  for (const ProtectRule& rule : node_.settings().protect) {
    for (const auto& [egress, tunnel] : tunnels) {
      if (!rule.exempts() && node_.locators.reachable(egress) &&
          node_.keyring.may_protect(egress)) {
        protector.ready(egress, rule.plan.auth, rule.key, now);
      }
    }
  }
}

Time Associations::advance(const Moment& now) {
  if (next_tending_ <= now.steady) {
    next_tending_ = now.steady + kAssociationTending;
    inbound.tidy(now.steady);
    prepare_keys(now);
  }
  inbound.advance(now.steady);
  outbound.advance(now.steady);
  return inbound.tidying() ? now.steady : std::min(next_tending_, outbound.deadline());
}

}  // namespace shinar::dataplane
