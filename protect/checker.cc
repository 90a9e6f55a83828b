#include "protect/checker.h"

#include "protect/ah.h"
#include "protect/limits.h"

namespace shinar::protect {
namespace {

int64_t sent_at(const ioam::Spao& spao, const trust::EpochKeys& epoch) {
  return nanoseconds(epoch.begin) + static_cast<int64_t>(spao.timestamp);
}

Duration ahead(int64_t sent, const Moment& now) {
  return Duration(sent / 1000) - now.since_1970;
}

}  // namespace

std::optional<Refusal> Checker::find_association(Item& item, uint32_t spi, uint64_t low,
                                                 unsigned bits, Time now) {
  item.association = inbound_.find({item.sender, keyring_.locators.self, item.auth}, spi, now);
  if (item.association == nullptr) {
    return Refusal::unknown_key;
  }
  item.for_the_kernel = item.association->in_kernel;
  item.sequence = extend_sequence(low, item.association->window.highest(), bits);
  // RFC 4302 3.4.3: the cheap check comes first.
  return item.association->window.would_accept(item.sequence) ? std::nullopt
                                                              : std::optional(Refusal::replayed);
}

std::optional<Refusal> Checker::begin_ah(Item& item, Time now) {
  const ioam::Packet& packet = *item.packet;
  const auto ah = ioam::Ah::parse(packet.ah);
  if (!ah || !packet.routing.empty() || packet.ah.end() != packet.payload.begin()) {
    return Refusal::malformed;
  }
  const auto refusal = find_association(item, ah->spi, ah->sequence, 32, now);
  // We cannot wait for the kernel's word before we believe the options.
  if (!refusal && (!item.for_the_kernel || packet.option_count > 0)) {
    item.claimed = ah->icv;
    add_ah_icv(macs_, *item.association->ah_key, packet, item.sequence, item.tag);
  }
  return refusal;
}

// "Absolute time and DRKey selection". A window that is no wider than an epoch fits only one.
bool Checker::in_window(int64_t sent, const trust::EpochKeys& epoch, const Moment& now) const {
  const Duration half = std::min(window_, epoch.length) / 2;
  return ahead(sent, now) >= -half && ahead(sent, now) < half;
}

std::optional<Refusal> Checker::begin_spao(Item& item, const Moment& now) {
  const ioam::Packet& packet = *item.packet;
  const auto spao = ioam::Spao::parse(packet.spao);
  if (!spao || packet.routing.size() != ioam::kOneSegmentSize || packet.routing[3] != 0 ||
      packet.routing.end() != packet.payload.begin()) {
    return Refusal::malformed;
  }
  const SpaoKey* key = nullptr;
  if (spao->uses_drkey()) {
    const auto epochs = spao_keys_.epochs(item.sender, *spao, false);
    const auto epoch = std::ranges::find_if(epochs, [&](const trust::EpochKeys& each) {
      return in_window(sent_at(*spao, each), each, now);
    });
    if (epoch == epochs.end()) {
      keyring_.want(item.sender, trust::Keyring::Need::keys);
      return epochs.empty() ? Refusal::unknown_key : Refusal::clock;
    }
    item.sent = sent_at(*spao, *epoch);
    key = &spao_keys_.key(item.sender, *spao, *epoch);
  } else if (const auto refusal =
                 find_association(item, spao->spi, spao->timestamp, 48, now.steady)) {
    return refusal;
  } else {
    key = &*item.association->spao_key;
  }
  covered_.take_from(packet);
  if (spao->algorithm == ioam::SpaoAlgorithm::aes_cmac) {
    item.claimed = spao->authenticator;
    authenticator_.add_cmac(macs_, *key, *spao, covered_, item.tag);
    return std::nullopt;
  }
  item.tag = truncated(spao->authenticator.last(sizeof(Tag)));
  return authenticator_.check_hash_then_mac(*key, *spao, covered_) == SpaoAuthenticator::Check::good
             ? std::nullopt
             : std::optional(Refusal::forged);
}

// A clock that is wrong by about an epoch makes us choose the wrong key. The key that fits also
// says by how much a clock is wrong.
std::optional<Refusal> Checker::try_other_epochs(Item& item, const Moment& now) {
  const ioam::Spao spao = *ioam::Spao::parse(item.packet->spao);
  covered_.take_from(*item.packet);
  for (const trust::EpochKeys& epoch : spao_keys_.epochs(item.sender, spao, false)) {
    const int64_t sent = sent_at(spao, epoch);
    const bool timely = in_window(sent, epoch, now);
    if ((timely || second_looks_.take(kMaxUntimelyKeyTrials, now.steady)) &&
        authenticator_.verifies(macs_, spao_keys_.key(item.sender, spao, epoch), spao, covered_)) {
      item.sent = sent;
      item.tag = truncated(spao.authenticator.last(sizeof(Tag)));
      item.clock_error = timely ? std::nullopt : std::optional(ahead(sent, now));
      return timely ? std::nullopt : std::optional(Refusal::clock);
    }
  }
  return item.refusal;
}

std::optional<Refusal> Checker::conclude(Item& item, const Moment& now) {
  if (!item.refusal && !item.claimed.empty() &&
      !equal_in_constant_time(item.tag, truncated(item.claimed))) {
    item.refusal = Refusal::forged;
  }
  if (item.association == nullptr &&
      (item.refusal == Refusal::forged || item.refusal == Refusal::clock)) {
    item.refusal = try_other_epochs(item, now);
  }
  if (item.refusal || (item.for_the_kernel && item.claimed.empty())) {
    return item.refusal;
  }
  if (item.association != nullptr) {
    return item.association->window.accept(item.sequence) ? std::nullopt
                                                          : std::optional(Refusal::replayed);
  }
  // The daemon before us may have taken it.
  if (ahead(item.sent, now) + (now.steady - started_) < window_ / 2) {
    return Refusal::starting;
  }
  const bool fresh = duplicates_[item.sender].accept(item.sent, Reader(item.tag).u64(),
                                                     nanoseconds(now.since_1970 - window_),
                                                     nanoseconds(now.since_1970 + window_));
  return fresh ? std::nullopt : std::optional(Refusal::replayed);
}

void Checker::check(std::span<Item> items, const Moment& now) {
  spao_keys_.forget_stale();
  for (Item& item : items) {
    const ioam::Packet& packet = *item.packet;
    item.auth = packet.ah.empty() ? ioam::AuthProtocol::spao : ioam::AuthProtocol::ah;
    // A key may stand for the addresses, and then they must be the ones that it was derived for.
    const trust::LocatorTable& locators = keyring_.locators;
    if (packet.malformed || packet.destination != locators.locator ||
        packet.source != locators.domain.locator(item.sender) ||
        (packet.protocol != net::kIpv4Inside && packet.protocol != net::kIpv6Inside)) {
      item.refusal = Refusal::malformed;
    } else {
      item.refusal =
          item.auth == ioam::AuthProtocol::ah ? begin_ah(item, now.steady) : begin_spao(item, now);
    }
  }
  macs_.finish();
  for (Item& item : items) {
    item.refusal = conclude(item, now);
  }
}

}  // namespace shinar::protect
