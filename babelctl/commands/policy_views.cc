// `babelctl policy`: who qualifies, why not, the chosen paths, and the registry.
#include <unistd.h>

#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/text.h"
#include "policy/language/formula.h"
#include "policy/registry.h"
#include "trust/files.h"
#include "trust/identity.h"

namespace shinar::ctl {
namespace {

int show_qualifying(const Invocation& invocation, const std::string& wish, bool explain) {
  const Json rows = fetch(invocation, policy_request(wish));
  Table table({"ROUTER", "QUALIFIES", "ATTESTED", explain ? "WHY" : "BY"});
  bool any = false;
  for (const Json& row : rows) {
    const bool qualifies = row.at("qualifies");
    Cell why = cell(row, explain && !qualifies ? "reason" : "by");
    why.text +=
        explain && !row.at("error").is_null() ? "; fetching: " + cell(row, "error").text : "";
    table.add({cell(row, "router_id"),
               qualifies ? Cell{"yes", Tone::good} : Cell{"no", Tone::bad},
               {row.at("attested") == true ? "yes" : "-"},
               why});
    any |= qualifies;
  }
  invocation.json ? print_json(rows) : table.print();
  return any ? kSuccess : kNo;
}

int show_steered_paths(const Invocation& invocation) {
  const Json report = fetch(invocation, "show steering").at(0);
  if (invocation.json) {
    print_json(report);
    return kSuccess;
  }
  for (const Json& path : report.at("paths")) {
    const double sent = path.at("sent");
    const double confirmed = path.at("confirmed");
    fmt::print("Policy {} to {}: {}\n", printable(cell(path, "policy").text),
               cell(path, "egress").text,
               path.at("hops").empty()
                   ? "no compliant path"
                   : fmt::format("cost {}, {:.0f} of {:.0f} packets confirmed ({:.0f}%)",
                                 cell(path, "cost").text, confirmed, sent,
                                 100 * confirmed / std::max(sent, 1.0)));
    for (const Json& hop : path.at("hops")) {
      fmt::print("  {}  index {}\n", cell(hop, "router_id").text, cell(hop, "index").text);
    }
    if (!path.at("last_fault").is_null()) {
      fmt::print("  Last fault: {}\n", printable(cell(path, "last_fault").text));
    }
  }
  Table table;
  table.add({{"steered"}, cell(report, "steered")});
  table.add({{"not steered"}, counts_cell(report.at("unsteered"))});
  table.add({{"as a hop"}, {counts_cell(report.at("as_a_hop")).text}});
  table.add({{"links"},
             {fmt::format("{} proven, {} not", cell(report, "links").text,
                          report.value("links_unproven", uint64_t{0}))}});
  table.print();
  return kSuccess;
}

int register_policy(const Invocation& invocation) {
  using policy::Registry;
  const std::vector<std::string>& words = invocation.arguments;
  const std::string& path = words[2];
  const auto id = parse_unsigned(words[3]);
  if (!id || *id > UINT32_MAX) {
    throw Failure(kUsage, "expected a number as the policy's id, found '{}'", words[3]);
  }
  const policy::Policy formula(words[4]);
  const trust::Authority authority = trust::Authority::load(words[1]);
  const bool there = access(path.c_str(), F_OK) == 0;
  const SecretBytes text = there ? trust::read_lines(path, Registry::kFileFormat) : SecretBytes();
  Registry registry;
  try {
    registry = there ? Registry::open(text_of(text), authority.key) : registry;
    const auto number = static_cast<uint32_t>(*id);
    // An editor may strip a space from the end of a line, which would break the signature.
    const std::string bare(trimmed(formula.text));
    const auto known = registry.policies.find(number);
    if (known == registry.policies.end() || trimmed(known->second) != bare) {
      registry.add(number, bare);
    }
  } catch (const Error& error) {
    throw Error("{}: {}", path, error.what());
  }
  trust::replace_file(path, Registry::kFileFormat, bytes_of(registry.sign(authority.key)));
  invocation.json ? print_json({{"registry", path}, {"policies", registry.policies.size()}})
                  : fmt::print("Registered policy {} in {}.\n", *id, printable(path));
  return kSuccess;
}

}  // namespace

int policies(const Invocation& invocation) {
  const std::vector<std::string>& words = invocation.arguments;
  if ((words[0] == "check" || words[0] == "explain") && words.size() == 2) {
    return show_qualifying(invocation, words[1], words[0] == "explain");
  }
  if (words[0] == "paths" && words.size() == 1) {
    return show_steered_paths(invocation);
  }
  if (words[0] == "register" && words.size() == 5) {
    return register_policy(invocation);
  }
  throw Failure(kUsage,
                "usage: babelctl policy check|explain NAME|FORMULA, policy paths, or policy "
                "register AUTHORITY-DIR FILE ID FORMULA");
}

}  // namespace shinar::ctl
