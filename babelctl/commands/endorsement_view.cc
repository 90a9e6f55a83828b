// `babelctl attestation`: how this router stands with its verifiers, and its routers with it.
#include "babelctl/failure.h"
#include "babelctl/report.h"

namespace shinar::ctl {

int attestation(const Invocation& invocation) {
  const Json rows = fetch(invocation, "show attestation");
  Table table({"ROUTER", "VERIFIER", "STATE", "CHECKED", "GOOD FOR", "WHY"});
  bool all_endorsed = true;
  for (const Json& row : rows) {
    const auto seconds = [&](const std::string& field, std::string_view unit) {
      return Cell{row.at(field).is_null() ? "-" : cell(row, field).text.append(unit)};
    };
    const bool endorsed = row.at("state") == "endorsed";
    Cell why = cell(row, endorsed ? "reference" : "reason");
    if (!row.at("error").is_null()) {
      why.text = (why.text == "-" ? "" : why.text + "; ") + "last try: " + cell(row, "error").text;
    }
    table.add({router_cell(row), router_cell(row, "verifier"),
               cell(row, "state", endorsed ? Tone::good : Tone::bad),
               seconds("checked_ago", " s ago"), seconds("good_for", " s"), why});
    all_endorsed &= endorsed;
  }
  invocation.json ? print_json(rows) : table.print();
  return all_endorsed ? kSuccess : kNo;
}

}  // namespace shinar::ctl
