// The commands that make a domain's identities, and show the keys that come of them.
#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/text.h"
#include "trust/identity.h"

namespace shinar::ctl {

int domain(const Invocation& invocation) {
  const std::vector<std::string>& words = invocation.arguments;
  Json result{{"directory", words.back()}};
  std::string advice;
  if (words[0] == "init" && words.size() == 2) {
    trust::Authority::create(words[1]);
    advice =
        "Keep it off the routers. Next: babelctl domain enrol " + words[1] + " ROUTER-ID OUTDIR";
  } else if ((words[0] == "enrol" || words[0] == "enroll") && words.size() == 4) {
    const RouterId router = checked_router_id(words[2]);
    trust::Authority::load(words[1]).enrol(router, words[3]);
    result["router_id"] = router.text();
    advice = "Move it to router " + router.text() + ", and name it there with 'identity'.";
  } else {
    throw Failure(kUsage, "usage: babelctl domain init DIR, or domain enrol DIR ROUTER-ID OUTDIR");
  }
  invocation.json ? print_json(result)
                  : fmt::print("Made {}. {}\n", printable(words.back()), printable(advice));
  return kSuccess;
}

int keys(const Invocation& invocation) {
  const Json rows = fetch(invocation, "show keys");
  if (invocation.json) {
    print_json(rows);
    return kSuccess;
  }
  Table table({"ROUTER", "KEYS-FOR", "RATCHET", "STATE"});
  for (const Json& row : rows) {
    const bool to = row.at("ratchet_to");
    const bool from = row.at("ratchet_from");
    const Cell state = row.at("revoked") == true    ? Cell{"revoked", Tone::bad}
                       : !row.at("error").is_null() ? cell(row, "error", Tone::bad)
                       : row.at("epochs") == 0      ? Cell{"fetching", Tone::warning}
                                                    : Cell{"ready", Tone::good};
    table.add({cell(row, "router_id"),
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
