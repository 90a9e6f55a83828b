// `babelctl trace`.
#include "babelctl/commands/hop_table.h"
#include "babelctl/failure.h"
#include "base/address.h"

namespace shinar::ctl {

int trace(const Invocation& invocation) {
  const std::string& address = invocation.arguments[0];
  if (!Address::parse(address)) {
    throw Failure(kUsage, "expected an address, found '{}'", address);
  }
  const Json result = fetch(invocation, "trace " + address).at(0);
  const std::string verdict = result.at("verdict");
  const bool proven = verdict == "valid" && result.at("authentic") == true;
  if (invocation.json) {
    print_json(result);
  } else if (verdict == "lost") {
    throw Failure(kNo, "no answer from router {}", cell(result, "egress").text);
  } else {
    print_hops(result, false);
    Table summary;
    summary.add(
        {{"Router " + cell(result, "egress").text + " finds the trace"},
         {verdict + (result.at("authentic") == true ? "" : ", but its answer is not signed"),
          proven ? Tone::good : Tone::bad}});
    summary.print();
  }
  return proven ? kSuccess : kNo;
}

}  // namespace shinar::ctl
