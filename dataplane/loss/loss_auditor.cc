#include "dataplane/loss/loss_auditor.h"

#include "dataplane/loss/limits.h"
#include "ioam/sign/signed_report.h"

namespace shinar::dataplane {
namespace {

// Gaps are gathered for this long, and then have as long again to be filled by late traces.
constexpr Duration kGapPatience = 500ms;
constexpr Duration kAuditRequestSpacing = 200ms;
constexpr int kAuditRequests = 10;

}  // namespace

void LossAuditor::Range::mark(const ioam::Record& record) {
  const uint64_t offset = record.integrity->counter - start.first;
  if (record.ingress == start.ingress && record.integrity->index == start.index &&
      offset < arrived.size()) {
    arrived.set(static_cast<size_t>(offset));
  }
}

// The range starts again from its last trace.
void LossAuditor::close(Range& range, Time now) {
  if (range.due != kNever && audits_.size() < kMaxAudits) {
    audits_.push_back({range, environment_.random(), paths_.routers_of(range.path)});
    audits_.back().range.due = now + kGapPatience;
    deadline_ = std::min(deadline_, now + kGapPatience);
  }
  range.start.first += range.size - 1;
  range.arrived >>= range.size - 1;
  range.size = 1;
  range.due = kNever;
}

void LossAuditor::note(const ioam::Record& record, uint64_t path, uint64_t unread) {
  const ioam::Integrity& stamp = *record.integrity;
  const bool leads = record.authentic && path != 0;
  const auto found = leads ? open_.try_emplace(record.ingress).first : open_.find(record.ingress);
  if (found == open_.end()) {
    return;
  }
  Range& range = found->second;
  const bool same_numbers = range.size > 0 && stamp.index == range.start.index;
  const uint64_t last = range.start.first + range.size - 1;
  if (same_numbers && stamp.counter <= last) {
    for (Audit& audit : audits_) {
      audit.range.mark(record);
    }
  } else if (leads && same_numbers && path == range.path && unread == range.unread &&
             stamp.counter - last < ioam::kMaxAuditedTraces) {
    if (stamp.counter - range.start.first >= ioam::kMaxAuditedTraces) {
      close(range, record.arrived);
    }
    range.size = static_cast<size_t>(stamp.counter - range.start.first) + 1;
    if (stamp.counter > last + 1 && range.due == kNever) {
      range.due = record.arrived + kGapPatience;
      deadline_ = std::min(deadline_, range.due);
    }
  } else if (leads) {
    // What is missing between two paths was lost on either, or while there was none.
    if (range.size > 0) {
      close(range, record.arrived);
    }
    range = {{record.ingress, stamp.index, stamp.counter}, 1, {}, path, unread};
  }
  range.mark(record);
}

void LossAuditor::take_report(const RouterId& from, const ioam::Control& control) {
  const auto audit = std::ranges::find(audits_, control.nonce, &Audit::nonce);
  if (audit == audits_.end() || std::ranges::count(audit->routers, from) == 0) {
    return;
  }
  const auto report = ioam::read_signed_report(keyring_, from, control);
  if (const auto passed =
          report && report->authentic ? ioam::decode_trace_set(report->body) : std::nullopt) {
    audit->reports[from] = *passed;
  }
}

bool LossAuditor::ask(Audit& audit) {
  const trust::LocatorTable& locators = keyring_.locators;
  const Bytes body = audit.range.start.encode();
  bool asked = false;
  for (size_t hop = 1; hop + 1 < audit.routers.size(); ++hop) {
    const auto& router = audit.routers[hop];
    if (router && !audit.reports.contains(*router)) {
      environment_.send(ioam::control_packet(
          locators.locator, locators.domain.locator(*router),
          {ioam::ControlType::audit_request, ioam::kLossVersion, 0, audit.nonce, body}));
      asked = true;
    }
  }
  return asked;
}

void LossAuditor::conclude(const Audit& audit) {
  const Range& range = audit.range;
  const ioam::TraceSet all = ~ioam::TraceSet() >> (ioam::kMaxAuditedTraces - range.size);
  const ioam::TraceSet arrived = range.arrived & all;
  // From the egress backwards: what a router has passed on and no later one has was lost after it.
  ioam::TraceSet further = arrived;
  size_t next = audit.routers.size() - 1;
  for (size_t hop = next; hop-- > 0;) {
    const auto& router = audit.routers[hop];
    const auto report = router ? audit.reports.find(*router) : audit.reports.end();
    if (hop > 0 && (report == audit.reports.end() || (arrived & ~report->second).any())) {
      continue;
    }
    const ioam::TraceSet passed = hop > 0 ? report->second & all : all;
    paths_.note_loss(range.path, {hop, next}, (passed & ~further).count());
    further |= passed;
    next = hop;
  }
}

void LossAuditor::advance(uint64_t unread, Time now) {
  if (deadline_ > now) {
    return;
  }
  deadline_ = kNever;
  for (auto& [ingress, range] : open_) {
    if (range.due <= now) {
      close(range, now);
    }
    deadline_ = std::min(deadline_, range.due);
  }
  for (auto audit = audits_.begin(); audit != audits_.end();) {
    Range& range = audit->range;
    if (range.due <= now) {
      const bool has_gap =
          (range.arrived << (ioam::kMaxAuditedTraces - range.size)).count() < range.size;
      const bool sound = has_gap && range.unread == unread && audit->routers.size() > 1;
      if (!sound || audit->requests++ == kAuditRequests || !ask(*audit)) {
        if (sound) {
          conclude(*audit);
        }
        audit = audits_.erase(audit);
        continue;
      }
      range.due = now + kAuditRequestSpacing;
    }
    deadline_ = std::min(deadline_, range.due);
    ++audit;
  }
}

}  // namespace shinar::dataplane
