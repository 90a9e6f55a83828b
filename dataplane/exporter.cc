#include "dataplane/exporter.h"

#include "dataplane/limits.h"
#include "protect/ah.h"

namespace shinar::dataplane {
namespace {

std::optional<ioam::Ah> sound_ah(const ioam::Packet& packet) {
  return packet.routing.empty() ? ioam::Ah::parse(packet.ah) : std::nullopt;
}

}  // namespace

std::optional<ioam::DirectExport> Exporter::request_in(const ioam::Packet& packet,
                                                       bool at_an_end) const {
  for (const ioam::Option& option : packet.options()) {
    // RFC 8200 4: Destination Options are not for the routers on the way.
    if (records_ > 0 && !packet.malformed && !option.may_change &&
        option.type == ioam::kDirectExport && (option.hop_by_hop || at_an_end) &&
        option.namespace_id() == keyring_.locators.domain.namespace_id) {
      return ioam::parse_direct_export(option.data);
    }
  }
  return std::nullopt;
}

// It takes nothing from the allowance, so that forgeries cannot use it up.
bool Exporter::admit(Time now) {
  const bool room = limit_.next_allowed(rate()) <= now;
  counts_.limited += room ? 0 : 1;
  return room;
}

ioam::ExportRecord Exporter::record(const ioam::Packet& packet, const ioam::DirectExport& request,
                                    const ioam::Visit& visit, bool authenticated, Time now) {
  limit_.take(rate(), now);
  ++counts_.exported;
  return {packet.source,    packet.destination, request, own_data(keyring_.locators, node_, visit),
          visit.since_1970, authenticated};
}

std::optional<ioam::ExportRecord> Exporter::at_an_end(const ioam::Packet& packet,
                                                      const ioam::Visit& visit, bool authenticated,
                                                      Time now) {
  const auto request = request_in(packet, true);
  return request && admit(now) ? std::optional(record(packet, *request, visit, authenticated, now))
                               : std::nullopt;
}

Exporter::Check Exporter::check(const ioam::Packet& packet, const ioam::Ah& ah,
                                protect::Association& association) {
  const uint64_t sequence = protect::extend_sequence(ah.sequence, association.window.highest());
  Tag icv{};
  protect::add_ah_icv(macs_, *association.ah_key, packet, sequence, icv);
  macs_.finish();
  if (!equal_in_constant_time(icv, truncated(ah.icv))) {
    ++counts_.forged;
    return Check::failed;
  }
  if (!association.window.accept(sequence)) {
    ++counts_.replayed;
    return Check::failed;
  }
  return Check::passed;
}

Exporter::Check Exporter::check_with_fixed_key(const ioam::Packet& packet,
                                               const protect::Channel& channel, Time now) {
  if (std::exchange(revision_, keyring_.revision()) != keyring_.revision()) {
    std::erase_if(watched_, [&](const auto& entry) {
      const protect::Association& old = *entry.second;
      const auto root = protect::root_of(keyring_, old.channel, trust::kFixedKeys);
      return !root || !equal_in_constant_time(
                          old.secret, protect::Association::secret_of(old.channel, old.spi, *root));
    });
  }
  const auto ah = sound_ah(packet);
  if (!ah) {
    ++counts_.forged;
    return Check::failed;
  }
  const auto known = watched_.find({channel, ah->spi});
  const auto root = known == watched_.end() ? protect::root_of(keyring_, channel, trust::kFixedKeys)
                                            : std::nullopt;
  auto fresh = root ? std::make_unique<protect::Association>(channel, ah->spi, *root) : nullptr;
  protect::Association* association = known != watched_.end() ? known->second.get() : fresh.get();
  if (association == nullptr) {
    ++counts_.forged;
    return Check::failed;
  }
  if (check(packet, *ah, *association) == Check::failed) {
    return Check::failed;
  }
  if (fresh) {
    if (watched_.size() == kMaxWatchedAssociations) {
      watched_.erase(std::ranges::min_element(
          watched_, {}, [](const auto& entry) { return entry.second->expires; }));
    }
    watched_[{channel, ah->spi}] = std::move(fresh);
  }
  association->expires = now;  // the one that has been idle longest goes first
  return Check::passed;
}

Exporter::Check Exporter::check_with_lent_key(const ioam::Packet& packet,
                                              const protect::Channel& channel, Time now) {
  const auto ah = sound_ah(packet);
  const protect::KeyBorrower::Loan loan = borrower_.find(channel, ah ? ah->spi : 0, now);
  if (!loan.granted) {
    return Check::unchecked;
  }
  // It is not exported unchecked, or a forger would only have to change the SPI.
  if (!ah || loan.association == nullptr) {
    ++(ah ? counts_.unknown_spi : counts_.forged);
    return Check::failed;
  }
  return check(packet, *ah, *loan.association);
}

std::optional<ioam::ExportRecord> Exporter::in_transit(const ioam::Packet& packet,
                                                       const ioam::Visit& visit, Time now) {
  const auto request = request_in(packet, false);
  if (!request || !admit(now)) {
    return std::nullopt;
  }
  const trust::Domain& domain = keyring_.locators.domain;
  const protect::Channel channel{domain.router_at(packet.source).value_or(RouterId()),
                                 domain.router_at(packet.destination).value_or(RouterId()),
                                 ioam::AuthProtocol::ah};
  Check outcome = Check::unchecked;
  if (!packet.ah.empty()) {
    outcome = keyring_.pair_key(channel.from, channel.to) != nullptr
                  ? check_with_fixed_key(packet, channel, now)
                  : check_with_lent_key(packet, channel, now);
  }
  if (outcome == Check::failed) {
    return std::nullopt;
  }
  return record(packet, *request, visit, outcome == Check::passed, now);
}

}  // namespace shinar::dataplane
