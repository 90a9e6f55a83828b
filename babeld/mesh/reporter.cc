#include "babeld/mesh/reporter.h"

#include "babeld/mesh/limits.h"
#include "babeld/mesh/timing.h"

namespace shinar::mesh {
namespace {

constexpr Duration kProbeInterval = 2s;
constexpr Duration kRefreshInterval = 2s;
// Each new report costs every watcher the check of a signature, and a radio's measures never rest.
constexpr Duration kAgeForALargeDrift = 10s;
constexpr Duration kAgeForAnyDrift = 1min;
constexpr int kLargeDriftPercent = 15;
// A change often comes with new routes, so the first notices may well be lost.
constexpr Duration kNoticeInterval = 300ms;
constexpr int kNoticesPerReport = 20;

bool same_but_for_measures(const Link& one, const Link& other) {
  const auto facts = [](const Link& link) {
    return std::tie(link.interface, link.own_address, link.address, link.far_end, link.kind,
                    link.status, link.since);
  };
  return facts(one) == facts(other);
}

bool measures_are_close(const Link& one, const Link& other) {
  const auto close = [](std::optional<uint8_t> first, std::optional<uint8_t> second) {
    return std::abs(first.value_or(0) - second.value_or(0)) < kLargeDriftPercent;
  };
  return close(one.received_percent, other.received_percent) &&
         close(one.sent_percent, other.sent_percent) &&
         one.cost.distance(other.cost) < std::min(one.cost, other.cost).value / 2 + 1;
}

}  // namespace

void Reporter::configure(const Settings& settings) {
  if (std::exchange(settings_, settings) == settings) {
    return;
  }
  next_refresh_ = {};
  if (!settings.reports) {
    report_ = {};
    signed_report_.clear();
    start_notices();
  }
}

bool Reporter::worth_signing(const Report& present, Time now) const {
  if (report_.serial == Message::kNoReport || present.coordinates != report_.coordinates ||
      !std::ranges::equal(present.links, report_.links, same_but_for_measures)) {
    return true;
  }
  const Duration age = now - signed_at_;
  return (age >= kAgeForAnyDrift && present.links != report_.links) ||
         (age >= kAgeForALargeDrift &&
          !std::ranges::equal(present.links, report_.links, measures_are_close));
}

Time Reporter::refresh(Time now) {
  if (!settings_.reports) {
    return kNever;
  }
  if (std::exchange(history_revision_, history_.revision()) != history_.revision()) {
    next_refresh_ = {};
  }
  // The first report is made whatever the rate, since an answer without one is a refusal.
  if (report_.serial != Message::kNoReport) {
    next_refresh_ = std::max(next_refresh_, signings_.next_allowed(kMaxReportSignings));
  }
  if (now < next_refresh_) {
    return next_refresh_;
  }
  next_refresh_ = now + kRefreshInterval;
  Report present = history_.report(now);
  present.coordinates = settings_.coordinates;
  if (worth_signing(present, now)) {
    signings_.take(kMaxReportSignings, now);
    report_ = std::move(present);
    report_.serial = channel_.draw();
    signed_report_ = sign(report_, key_);
    signed_at_ = now;
    start_notices();
  }
  return next_refresh_;
}

void Reporter::answer(const RouterId& from, const Message& request, Time now) {
  refresh(now);
  Watcher unlisted;
  Watcher& watcher =
      watchers_.contains(from) || watchers_.size() < kMaxWatchers ? watchers_[from] : unlisted;
  watcher.until = now + kWatchTime;
  const auto send = [&](const Message& message) {
    if (watcher.answers.take(kMaxAnswersPerWatcher, now) && answers_.take(kMaxAnswers, now)) {
      channel_.send(from, message, now);
      watcher.serial_told = report_.serial;
    }
  };
  const uint32_t held = request.serial == report_.serial ? request.parts_held : 0;
  if (held == Message::kAllParts || !settings_.reports) {
    send({Message::Kind::status, request.nonce, report_.serial});
    return;
  }
  Message part{Message::Kind::part, request.nonce, report_.serial};
  part.clock = now;
  part.count = static_cast<uint8_t>((signed_report_.size() + kMaxPartSize - 1) / kMaxPartSize);
  for (Reader rest(signed_report_); !rest.empty(); ++part.index) {
    const ByteView bytes = rest.take(std::min(rest.rest().size(), kMaxPartSize));
    if ((held >> part.index & 1) == 0) {
      part.bytes.assign(bytes.begin(), bytes.end());
      send(part);
    }
  }
}

void Reporter::start_notices() {
  for (auto& [router, watcher] : watchers_) {
    watcher.notices = 0;
    watcher.next_notice = {};
  }
}

Time Reporter::send_notices(Time now) {
  Time deadline = kNever;
  for (auto& [router, watcher] : watchers_) {
    if (watcher.serial_told == report_.serial || watcher.notices == kNoticesPerReport) {
      continue;
    }
    if (watcher.next_notice <= now) {
      channel_.send(router, {.kind = Message::Kind::status, .serial = report_.serial}, now);
      ++watcher.notices;
      watcher.next_notice = now + kNoticeInterval;
    }
    deadline = std::min(deadline, watcher.next_notice);
  }
  return deadline;
}

Time Reporter::probe_neighbours(Time now) {
  if (now < next_probes_) {
    return next_probes_;
  }
  next_probes_ = now + kProbeInterval;
  size_t probed = 0;
  for (const Interface* interface : links_.interfaces()) {
    for (const auto& [address, slot] : interface->neighbours) {
      if (probed < kMaxLinks && links_.probe(links_.neighbour(slot), kProbeInterval / 2, now)) {
        ++probed;
      }
    }
  }
  return next_probes_;
}

Time Reporter::advance(bool looking, Time now) {
  std::erase_if(watchers_, [&](const auto& each) { return each.second.until <= now; });
  const bool watched = !watchers_.empty();
  return std::min({watched ? refresh(now) : kNever, send_notices(now),
                   looking || (watched && settings_.reports) ? probe_neighbours(now) : kNever});
}

}  // namespace shinar::mesh
