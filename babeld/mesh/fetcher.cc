#include "babeld/mesh/fetcher.h"

#include "babeld/mesh/limits.h"
#include "babeld/mesh/timing.h"

namespace shinar::mesh {
namespace {

// Across a dozen radio links most round trips may fail. That is loss and not congestion, so the
// interval does not grow.
constexpr Duration kRequestInterval = 150ms;
constexpr int kRequestsPerFetch = 60;
// A router that has never answered is most likely of an earlier release.
constexpr int kRequestsOfASilentRouter = 10;

uint64_t serial_of(const std::shared_ptr<const Report>& report) {
  return report ? report->serial : Message::kNoReport;
}

uint32_t bitmap_of(const std::vector<Bytes>& parts) {
  uint32_t held = 0;
  for (size_t index = 0; index < parts.size(); ++index) {
    if (!parts[index].empty()) {
      held |= uint32_t{1} << index;
    }
  }
  return held;
}

}  // namespace

std::shared_ptr<const Report> ArrivedReport::check() const {
  std::optional<Report> report = verify_report(bytes, key);
  if (!report || report->router != router || report->serial != serial) {
    return nullptr;
  }
  report->convert_times(their_clock, our_clock);
  return std::make_shared<const Report>(std::move(*report));
}

void Fetcher::schedule(const RouterId& router, Source& source, Time due) {
  schedule_.erase({source.due, router});
  source.due = source.wanted ? due : kNever;
  if (source.due != kNever) {
    schedule_.emplace(source.due, router);
  }
}

void Fetcher::want(const RouterId& router, const Ed25519& key, Time now) {
  if (sources_.size() == kMaxReportingRouters && !sources_.contains(router)) {
    return;
  }
  Source& source = sources_.try_emplace(router, Source{key}).first->second;
  source.key = key;
  if (std::exchange(source.wanted, true)) {
    return;
  }
  source.awaited = true;
  if (!source.checking) {
    schedule(router, source, now);
  }
}

void Fetcher::stop(const RouterId& router) {
  if (const auto found = sources_.find(router); found != sources_.end()) {
    Source& source = found->second;
    source.wanted = false;
    source.nonce = 0;
    if (!source.checking) {
      drop_parts(source);
    }
    schedule(router, source, kNever);
  }
}

void Fetcher::stop_all() {
  for (const auto& [router, source] : sources_) {
    stop(router);
  }
}

void Fetcher::forget(const RouterId& router) {
  stop(router);
  if (auto gone = sources_.extract(router)) {
    drop_parts(gone.mapped());
    hold(gone.mapped(), nullptr, 0);
    std::erase_if(arrived_, [&](const ArrivedReport& each) { return each.router == router; });
  }
}

void Fetcher::drop_parts(Source& source) {
  bytes_ -= std::exchange(source.reserved, 0);
  source.parts.clear();
  source.serial = Message::kNoReport;
}

void Fetcher::hold(Source& source, std::shared_ptr<const Report> report, size_t size) {
  bytes_ = bytes_ - std::exchange(source.report_size, size) + size;
  source.report = std::move(report);
}

void Fetcher::end_fetch(const RouterId& router, Source& source, bool answered, Time now) {
  drop_parts(source);
  source.nonce = 0;
  source.awaited = false;
  source.silent = !answered;
  if (answered) {
    source.answered = now;
  }
  const bool again = std::exchange(source.outdated, false);
  schedule(router, source,
           again ? source.fetches.next_allowed(kMaxFetchesPerRouter) : now + kRenewalInterval);
}

void Fetcher::request(const RouterId& router, Source& source, Time now) {
  if (source.nonce == 0) {
    source.fetches.take(kMaxFetchesPerRouter, now);
    source.nonce = channel_.draw();
    const bool never_heard = source.silent && source.answered == Time::min();
    source.requests_left = never_heard ? kRequestsOfASilentRouter : kRequestsPerFetch;
  }
  if (source.requests_left-- == 0) {
    end_fetch(router, source, false, now);
    return;
  }
  Message request{Message::Kind::request, source.nonce, source.serial, bitmap_of(source.parts)};
  if (source.parts.empty() && source.report) {
    request.serial = source.report->serial;
    request.parts_held = Message::kAllParts;
  }
  channel_.send(router, request, now);
  // The last request gets time for the slowest path.
  schedule(router, source, now + (source.requests_left > 0 ? kRequestInterval : 1s));
}

Time Fetcher::advance(Time now) {
  while (!schedule_.empty() && schedule_.begin()->first <= now &&
         requests_.take(kMaxRequests, now)) {
    const RouterId router = schedule_.begin()->second;
    request(router, sources_.at(router), now);
  }
  return schedule_.empty()
             ? kNever
             : std::max(schedule_.begin()->first, requests_.next_allowed(kMaxRequests));
}

void Fetcher::take_notice(const RouterId& router, Source& source, uint64_t serial, Time now) {
  if (source.checking) {
    source.outdated |= serial != source.serial;
  } else if (source.nonce == 0 && serial != serial_of(source.report)) {
    const Time allowed = source.fetches.next_allowed(kMaxFetchesPerRouter);
    schedule(router, source, std::min(source.due, std::max(now, allowed)));
  }
}

void Fetcher::take_part(const RouterId& router, Source& source, const Message& part, Time now) {
  if (part.serial != source.serial || part.count != source.parts.size()) {
    drop_parts(source);
    const size_t room = part.count * kMaxPartSize;
    if (bytes_ + room > kMaxFetchedBytes) {
      end_fetch(router, source, false, now);
      return;
    }
    bytes_ += source.reserved = room;
    source.serial = part.serial;
    source.parts.resize(part.count);
  }
  source.parts[part.index] = part.bytes;
  if (std::ranges::any_of(source.parts, &Bytes::empty)) {
    return;
  }
  ArrivedReport arrived{router, part.serial, source.key, {}, part.clock, now};
  for (const Bytes& each : std::exchange(source.parts, {})) {
    Writer(arrived.bytes).bytes(each);
  }
  arrived_.push_back(std::move(arrived));
  source.checking = true;
  source.nonce = 0;
  schedule(router, source, kNever);
}

void Fetcher::receive(const RouterId& from, const Message& message, Time now) {
  const auto found = sources_.find(from);
  if (found == sources_.end() || !found->second.wanted) {
    return;
  }
  Source& source = found->second;
  if (source.nonce == 0 || message.nonce != source.nonce) {
    take_notice(from, source, message.serial, now);
  } else if (message.kind == Message::Kind::part) {
    take_part(from, source, message, now);
  } else if (message.serial == Message::kNoReport) {
    source.refuses = true;
    hold(source, nullptr, 0);
    end_fetch(from, source, true, now);
  } else if (message.serial == serial_of(source.report)) {
    end_fetch(from, source, true, now);
  }
}

std::optional<ArrivedReport> Fetcher::take_arrived() {
  if (arrived_.empty()) {
    return std::nullopt;
  }
  ArrivedReport first = std::move(arrived_.front());
  arrived_.pop_front();
  return first;
}

void Fetcher::conclude(const ArrivedReport& arrived, std::shared_ptr<const Report> report,
                       Time now) {
  const auto found = sources_.find(arrived.router);
  if (found == sources_.end() || !found->second.checking ||
      found->second.serial != arrived.serial) {
    return;
  }
  Source& source = found->second;
  source.checking = false;
  const bool good = report != nullptr;
  if (good) {
    source.refuses = false;
    hold(source, std::move(report), arrived.bytes.size());
  }
  end_fetch(arrived.router, source, good, now);
}

std::optional<ReportStatus> Fetcher::status(const RouterId& router, Time now) const {
  const auto found = sources_.find(router);
  if (found == sources_.end()) {
    return std::nullopt;
  }
  const Source& source = found->second;
  if (source.wanted && source.awaited) {
    return ReportStatus::fetching;
  }
  if (source.refuses) {
    return ReportStatus::refused;
  }
  if (!source.report) {
    return ReportStatus::unanswered;
  }
  return source.wanted && now < source.answered + kWatchTime ? ReportStatus::fresh
                                                             : ReportStatus::stale;
}

std::shared_ptr<const Report> Fetcher::report(const RouterId& router) const {
  const auto found = sources_.find(router);
  return found != sources_.end() ? found->second.report : nullptr;
}

}  // namespace shinar::mesh
