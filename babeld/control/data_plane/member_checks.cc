#include "babeld/control/data_plane/member_checks.h"

namespace shinar::doctor {
namespace {

// Here {2} is the port, and {3} the domain.
constexpr Check kKeyPortThere{
    "key-port", "{1}",
    "Let TCP port {2} from {3} through the firewalls here, at {0} and on the way. "
    "Run doctor there too: it needs an identity, and a route to our locator."};
constexpr Check kKeyPortHere{
    "key-port", "it cannot fetch keys from our TCP port {2}, though we reach it",
    "Let TCP port {2} from {3} through this router's firewall, and those on the way."};
constexpr Check kKeyService{
    "key-service", "its key service fails: {1}",
    "Check that both identities are of one domain, and neither is revoked."};

constexpr const char* kSetTheClock = "Set the clock that is wrong, best by NTP.";
constexpr Check kTheirClock{"clock", "its clock is {1} s {2} ours", kSetTheClock};
constexpr Check kOurClock{"clock", "our clock is {1} s {2} those of most routers", kSetTheClock};
constexpr Check kUnsetClock{"clock", "our clock shows a date before 2025", kSetTheClock};
constexpr Duration kStartOf2025 = 1'735'689'600s;

using Results = std::map<RouterId, MemberSurvey::Result>;

void report_clock(const Check& check, std::string_view subject, Duration ahead,
                  Findings& findings) {
  const auto tenths = std::chrono::round<std::chrono::duration<int64_t, std::deci>>(ahead).count();
  findings.add(check, Severity::fault, subject,
               decimal_text(static_cast<double>(std::abs(tenths)) / 10),
               ahead > 0s ? "ahead of" : "behind");
}

// If most others agree with each other and not with us, ours is the one to set.
void check_clocks(const Results& results, const RouterNames& names, Duration tolerance,
                  Findings& findings) {
  std::vector<Duration> offsets{0s};
  for (const auto& [router, result] : results) {
    if (result.clock_ahead) {
      offsets.push_back(*result.clock_ahead);
    }
  }
  std::ranges::sort(offsets);
  const Duration median = offsets[offsets.size() / 2];
  const auto near_median = [&](Duration each) {
    return std::chrono::abs(each - median) <= tolerance;
  };
  const bool ours_is_off =
      !near_median(0s) &&
      2 * static_cast<size_t>(std::ranges::count_if(offsets, near_median)) > offsets.size();
  if (ours_is_off) {
    report_clock(kOurClock, "this router", -median, findings);
  }
  for (const auto& [router, result] : results) {
    const Duration ahead = result.clock_ahead.value_or(0s);
    if (std::chrono::abs(ahead) > tolerance && !(ours_is_off && near_median(ahead))) {
      report_clock(kTheirClock, names.label(router), ahead, findings);
    }
  }
}

}  // namespace

void check_members(const Results& results, const RouterNames& names,
                   const conf::IoamSettings& settings, Findings& findings) {
  for (const auto& [router, result] : results) {
    const Check* check = result.lacks_our_keys ? &kKeyPortHere : nullptr;
    if (!result.failure.empty()) {
      check = result.connected ? &kKeyService : &kKeyPortThere;
    }
    if (!result.finished) {
      findings.add_pending(names.label(router));
    } else if (check != nullptr) {
      findings.add(*check, Severity::fault, names.label(router), result.failure,
                   std::to_string(settings.identity->port), settings.domain->prefix.text());
    }
  }
  // That is what SPAO and steering bear.
  check_clocks(results, names, settings.spao_window / 2, findings);
}

bool check_date(Duration since_1970, Findings& findings) {
  const bool unset = since_1970 < kStartOf2025;
  if (unset) {
    findings.add(kUnsetClock, Severity::fault, "this router");
  }
  return unset;
}

}  // namespace shinar::doctor
