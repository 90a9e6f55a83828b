#include "dataplane/loss/protection_check.h"

#include "base/marks.h"

namespace shinar::dataplane {
namespace {

// Long enough to fetch a key, to negotiate an association, or for an egress to finish starting.
constexpr int kProtectedProbes = 15;
constexpr Duration kProtectedProbeSpacing = 200ms;

}  // namespace

ProtectionCheck::ProtectionCheck(const ProtectRule& rule, const RouterId& egress, uint64_t run,
                                 bool egress_counts)
    : plan_(rule.plan),
      key_(rule.key),
      egress_(egress),
      run_(run),
      deadline_(egress_counts ? Time() : kNever) {
  plan_.options = 0;  // or it would count among the users' packets
}

void ProtectionCheck::advance(Node& node, Protector& protector, const Moment& now) {
  if (deadline_ > now.steady) {
    return;
  }
  if (attempts_ == kProtectedProbes) {
    deadline_ = kNever;
    return;
  }
  ++attempts_;
  deadline_ = now.steady + kProtectedProbeSpacing;
  const Address to = node.locators.domain.locator(egress_);
  const Bytes probe = ioam::counted_probe_packet(node.locators.locator, to, {.run = run_}, 0);
  unsent_ = node.locators.reachable(egress_) && node.tunnels.tunnels().contains(egress_)
                ? protector.add({probe, {node.locators.locator, to}, egress_}, plan_, key_, now)
                : Unsent::no_egress;
  for (const Protector::Sealed& sealed : protector.finish()) {
    node.outbox.add({.mark = sealed.ah_by_kernel ? marks::kAddAh : 0}, sealed.bytes);
  }
}

void ProtectionCheck::take_report(const ioam::ProtectionReport& report, bool authentic) {
  if (deadline_ == kNever || (authentic_ && !authentic)) {
    return;
  }
  report_ = report;
  authentic_ = authentic;
  unsent_.reset();
  // These will not pass soon, and each further probe would count as a refused packet.
  const bool lasting = report.outcome == "clock" || report.outcome == "forged";
  if (lasting || (report.outcome == "accepted" && authentic)) {
    deadline_ = kNever;
  }
}

JsonObject ProtectionCheck::describe() const {
  std::string_view outcome = attempts_ == 0 ? "untested" : "unanswered";
  std::optional<std::string_view> dropped_by;
  std::optional<int32_t> clock_error_ms;
  if (deadline_ != kNever) {
    outcome = "awaited";
  } else if (unsent_) {
    outcome = kUnsentNames[static_cast<size_t>(*unsent_)];
    dropped_by = "ingress";
  } else if (report_) {
    outcome = report_->outcome;
    dropped_by = outcome != "accepted" ? std::optional<std::string_view>("egress") : std::nullopt;
    clock_error_ms =
        report_->clock_error_ms != 0 ? std::optional(report_->clock_error_ms) : std::nullopt;
  }
  return JsonObject()
      .add("outcome", outcome)
      .add("dropped_by", dropped_by)
      .add("clock_error_ms", clock_error_ms)
      .add("authentic", authentic_);
}

}  // namespace shinar::dataplane
