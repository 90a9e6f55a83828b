// `babelctl doctor`. The daemon judges itself; this adds what must be found with no daemon.
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netlink.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>

#include "babelctl/failure.h"
#include "babelctl/report.h"

namespace shinar::ctl {
namespace {

// A new neighbour with the usual intervals is judged within 14 s.
constexpr int kMaxDoctorWaitMilliseconds = 20'000;

// NFPROTO_INET. Its header clashes with those of the C library.
constexpr uint8_t kInetFamily = 1;

// Returns 0 if nftables has that table in the family inet, and else an errno.
int look_up_table(std::string_view name) {
  struct {
    nlmsghdr header;
    nfgenmsg family;
    nlattr attribute;
    std::array<char, 16> name;
  } request{{sizeof request, NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETTABLE, NLM_F_REQUEST, 0, 0},
            {kInetFamily, NFNETLINK_V0, 0},
            {sizeof(nlattr) + sizeof request.name, NFTA_TABLE_NAME},
            {}};
  name.copy(request.name.data(), request.name.size() - 1);
  struct {
    nlmsghdr header;
    int error;
  } answer{};
  const FileDescriptor netlink(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_NETFILTER));
  if (!netlink || send(netlink.get(), &request, sizeof request, 0) < 0 ||
      recv(netlink.get(), &answer, sizeof answer, MSG_DONTWAIT) < 0) {
    return errno;
  }
  return answer.header.nlmsg_type == NLMSG_ERROR ? -answer.error : 0;
}

void add_finding(Json& findings, const char* name, const char* severity, const char* subject,
                 const char* cause, const char* cure) {
  Json finding;
  finding["finding"] = name;
  finding["severity"] = severity;
  finding["subject"] = subject;
  finding["cause"] = cause;
  finding["cure"] = cure;
  findings.push_back(std::move(finding));
}

// Asks until nothing is pending, or the time is up.
Json daemons_findings(const Invocation& invocation) {
  Connection connection(invocation.socket);
  Json findings = fetch(connection, "show doctor start");
  int waited = 0;
  const auto pending = [](const Json& finding) { return finding.at("severity") == "pending"; };
  while (waited < kMaxDoctorWaitMilliseconds &&
         std::any_of(findings.begin(), findings.end(), pending)) {
    const int pause = std::min(20 + waited / 2, 500);
    poll(nullptr, 0, pause);
    waited += pause;
    findings = fetch(connection, "show doctor");
  }
  return findings;
}

}  // namespace

int doctor(const Invocation& invocation) {
  Json findings = Json::array();
  bool has_daemon = true;
  try {
    findings = daemons_findings(invocation);
  } catch (const Failure& failure) {
    if (failure.code() == kUsage) {
      throw;
    }
    has_daemon = false;
    add_finding(findings, "no-daemon", "fault", "babeld", failure.what(),
                "Start Shinar's babeld, or upgrade it.");
  }
  // The second table ends with the daemon that owns it: see
  // kernel/netfilter/enforcement_ruleset.cc.
  const int guard = look_up_table("babeld-guard");
  if (guard == 0 && look_up_table("babeld-live ") == ENOENT) {
    add_finding(findings, "stranded-table", "fault", "nftables",
                "the table 'inet babeld-guard' drops protected traffic, and no daemon serves it",
                "Start the daemon that protects, or run 'nft delete table inet babeld-guard'.");
  } else if (guard == EPERM && !has_daemon) {
    add_finding(findings, "no-privilege", "note", "nftables", "its tables cannot be read",
                "Run doctor as root.");
  }
  bool well = true;
  Table table;
  for (const Json& finding : findings) {
    const bool fault = finding.at("severity") == "fault";
    well = well && !fault;
    table.add({cell(finding, "severity", fault ? Tone::bad : Tone::warning),
               {cell(finding, "subject").text.append(": ").append(cell(finding, "cause").text)}});
    table.add({{}, cell(finding, "cure")});
  }
  if (invocation.json) {
    print_json(findings);
  } else {
    table.print();
    std::fputs(well ? "No fault was found.\n" : "", stdout);
  }
  return well ? kSuccess : kNo;
}

}  // namespace shinar::ctl
