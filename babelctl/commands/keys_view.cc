// The command that shows the routers with which keys have been exchanged.
#include "babelctl/failure.h"
#include "babelctl/report.h"

namespace shinar::ctl {

int keys(const Invocation& invocation) {
  const Json rows = fetch(invocation, "show keys");
  if (invocation.json) {
    print_json(rows);
    return kSuccess;
  }
  Table table({"ROUTER", "ROUTER-ID", "KEYS-FOR", "RATCHET", "STATE"});
  for (const Json& row : rows) {
    const bool to = row.at("ratchet_to");
    const bool from = row.at("ratchet_from");
    const Cell state = row.at("revoked") == true    ? Cell{"revoked", Tone::bad}
                       : !row.at("error").is_null() ? cell(row, "error", Tone::bad)
                       : row.at("epochs") == 0      ? Cell{"fetching", Tone::warning}
                                                    : Cell{"ready", Tone::good};
    table.add({router_cell(row),
               cell(row, "router_id"),
               {cell(row, "good_for").text + " s"},
               {to && from ? "both ways"
                : to       ? "to it"
                : from     ? "from it"
                           : "-"},
               state});
  }
  table.print();
  return kSuccess;
}

}  // namespace shinar::ctl
