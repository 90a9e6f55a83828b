#include "babeld/control/doctor/findings.h"

namespace shinar::doctor {

void Findings::add(const Check& check, Severity severity, std::string_view subject,
                   std::string_view first, std::string_view second, std::string_view third) {
  if (faults_only && severity != Severity::fault) {
    return;
  }
  static constexpr std::array<std::string_view, 3> kSeverities{"fault", "note", "pending"};
  const auto details = fmt::make_format_args(subject, first, second, third);
  const std::string cause = fmt::vformat(check.cause, details);
  const std::string cure = fmt::vformat(check.cure, details);
  last_text.assign(cause).append(". ").append(cure);
  rows.emplace_back()
      .add("finding", std::string_view(check.name))
      .add("severity", kSeverities[static_cast<size_t>(severity)])
      .add("subject", subject)
      .add("cause", cause)
      .add("cure", cure);
}

void Findings::add_pending(std::string_view subject) {
  static constexpr Check kUnfinished{"unfinished", "it is too early to judge", "Run doctor again."};
  add(kUnfinished, Severity::pending, subject);
}

void Findings::write(std::string& out) const {
  for (const JsonObject& row : rows) {
    out.append(row.text()).push_back('\n');
  }
}

}  // namespace shinar::doctor
