#pragma once

#include "base/json.h"

// What `babelctl doctor` reports. docs/reference/doctor.md lists the checks.
namespace shinar::doctor {

// The words for one kind of finding. In `cause` and `cure`, {0} is the subject, and {1} to {3} are
// the details.
struct Check {
  const char* name;
  const char* cause;
  const char* cure;
};

// Only a fault makes doctor fail. A note may be what the operator wants.
enum class Severity : uint8_t { fault, note, pending };

// Findings as rows of JSON.
class Findings {
 public:
  void add(const Check& check, Severity severity, std::string_view subject,
           std::string_view first = {}, std::string_view second = {}, std::string_view third = {});
  // It is too early to judge, so the client asks again.
  void add_pending(std::string_view subject);
  // Appends a line for each row.
  void write(std::string& out) const;

  std::vector<JsonObject> rows;
  bool faults_only = false;
  std::string last_text;  // the cause and cure of the last row, for `why`
};

}  // namespace shinar::doctor
