#include "trust/issuer.h"

#include "crypto/aes.h"
#include "trust/limits.h"

namespace shinar::trust {
namespace {

// SCION's grace period, and more for long epochs, in which monotonic clocks drift apart.
constexpr Duration kMinGrace = 5s;
constexpr int kGracesPerEpoch = 1000;
constexpr Duration kNoticeableStep = 1s;

}  // namespace

bool Issuer::promise(drkey::Epoch epoch, const Moment& now) {
  const Duration length = 1s * (epoch.end - epoch.begin);
  const Time starts = now.steady + (1s * epoch.begin - now.since_1970);
  const Time ends = starts + length;
  const Time expires = ends + std::max(kMinGrace, length / kGracesPerEpoch);
  // A promise never changes, or not all routers would know of it. If the clock has been set, the
  // same epoch is promised again under another id.
  if (std::ranges::any_of(epochs_, [&](const EpochKey& each) {
        return each.epoch == epoch && std::chrono::abs(each.ends - ends) < kNoticeableStep;
      })) {
    return false;
  }
  if (epochs_.size() == kMaxEpochs) {
    epochs_.erase(epochs_.begin() + kMaxEpochs / 2);  // the oldest are the ones in use
  }
  const drkey::Key secret = drkey::secret_value(master_, drkey::kGeneric, epoch);
  // No DRKey derivation starts with this byte.
  uint32_t id = Reader(AesCbcMac(secret).of(std::array<uint8_t, 1>{0xff})).u32() | 1;
  while (std::ranges::count(epochs_, id, &EpochKey::id) > 0) {
    id += 2;
  }
  // It starts early, so that a small step of the clock leaves no gap.
  epochs_.push_back({id, epoch, starts - kNoticeableStep, ends, expires, secret});
  return true;
}

bool Issuer::advance(Duration length, const Moment& now) {
  bool changed =
      std::erase_if(epochs_, [&](const EpochKey& each) { return each.expires <= now.steady; }) > 0;
  const auto seconds = static_cast<uint32_t>(length / 1s);
  const auto begin = static_cast<uint32_t>(now.since_1970 / length * seconds);
  changed |= promise({begin, begin + seconds}, now);
  changed |= promise({begin + seconds, begin + 2 * seconds}, now);
  deadline_ = now.steady + (length - now.since_1970 % length);
  for (const EpochKey& each : epochs_) {
    deadline_ = std::min(deadline_, each.expires);
  }
  return changed;
}

}  // namespace shinar::trust
