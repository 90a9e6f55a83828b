#include "babeld/control/doctor/report.h"

#include "babeld/control/doctor/limits.h"
#include "babeld/control/doctor/link_checks.h"
#include "babeld/control/doctor/route_checks.h"
#include "babeld/control/local/slices.h"
#include "babeld/control/local/uplink_report.h"
#include "babeld/protocol/output/probe_sender.h"

namespace shinar::doctor {
namespace {

constexpr Check kNoPrivilege{"no-privilege", "it lacks CAP_NET_ADMIN",
                             "Start it as root, or with that capability."};
constexpr Check kNoInterface{"no-interface", "no 'interface' statement matches a link", "Add one."};
constexpr Check kForwardingOff{"forwarding-off", "forwarding is off", "Run 'sysctl -w net/{0}=1'."};
constexpr Check kUplinkFails{"uplink-fails", "{1}",
                             "Check the uplink, and the addresses of 'check'."};

// Linux forwards IPv4 by the setting of the interface that a packet comes in by, and `all` only
// sets those. Returns whether it has named `all`, which cures every interface.
bool check_ipv4_forwarding(const Machine& machine, const Interface& interface, Findings& findings) {
  constexpr const char* kAll = "ipv4/conf/all/forwarding";
  // The sysctl goes by the kernel's name, which the configuration need not use.
  for (const std::string& name : interface.other_names()) {
    const std::string sysctl = fmt::format("ipv4/conf/{}/forwarding", name);
    if (machine.is_off(sysctl.c_str())) {
      const bool all_off = machine.is_off(kAll);
      findings.add(kForwardingOff, Severity::fault, all_off ? kAll : sysctl.c_str());
      return all_off;
    }
  }
  return false;
}

void check_router(const Router& router, const Bypass& bypass, const Machine& machine,
                  Findings& findings) {
  const Time now = monotonic_now();
  if (router.node().links.interfaces().empty()) {
    findings.add(kNoInterface, Severity::fault, "babeld");
  }
  if (!machine.may_change_routes) {
    findings.add(kNoPrivilege, Severity::fault, "babeld");
  }
  if (const char* sysctl = "ipv6/conf/all/forwarding"; machine.is_off(sysctl)) {
    findings.add(kForwardingOff, Severity::fault, sysctl);
  }
  check_duplicate_id(router, now, findings);
  check_route_table(router, findings);
  for (const Uplink& uplink : bypass.uplinks()) {
    if (uplink.failed()) {
      findings.add(kUplinkFails, Severity::fault, uplink.route.destination.text(),
                   check_summary(uplink, now));
    } else if (!uplink.passes()) {
      findings.add_pending(uplink.route.destination.text());
    }
  }
}

// One in each step, since each is compared with every rule. The list may change in between.
Answer skipped_routes(const Router& router) {
  return [&router, next = size_t{0}](std::string& out) mutable {
    const auto& entries = router.redistribution().skippable().entries();
    if (next >= entries.size()) {
      return false;
    }
    Findings findings;
    check_skipped_route(router, std::next(entries.begin(), static_cast<ptrdiff_t>(next++))->route,
                        false, findings);
    findings.write(out);
    return true;
  };
}

}  // namespace

Answer start_tests(Links& links, bool afresh, std::function<int(const LinkState&)> send_to_self) {
  return for_each_interface(links, [&links, afresh, send_to_self = std::move(send_to_self)](
                                       const Interface& interface, std::string& /*out*/) {
    const Time now = monotonic_now();
    LoopbackTest& test = links.interface(interface.id).loopback_test;
    if (interface.speaks() && (afresh || test.sent < interface.fault_changed)) {
      const int error = send_to_self(*interface.link);
      test = {now, error, error == 0};
    }
    for (const auto& [address, id] : interface.neighbours) {
      if (Neighbour& neighbour = links.neighbour(id); afresh || neighbour.size_test.rounds == 0) {
        ProbeSender::start_size_test(links, neighbour, now);
      }
    }
  });
}

Answer routing_report(const Router& router, const Bypass& bypass, const Machine& machine) {
  const Node& node = router.node();
  Findings general;
  check_router(router, bypass, machine, general);
  std::string lines;
  general.write(lines);
  // A mesh with no IPv4 needs no forwarding of it.
  const auto of_interface = [&node, machine, checks_ipv4 = node.table.has_ipv4()](
                                const Interface& interface, std::string& out) mutable {
    Findings findings;
    LinkChecks(node, interface, true, monotonic_now(), findings).check_interface();
    if (checks_ipv4 && check_ipv4_forwarding(machine, interface, findings)) {
      checks_ipv4 = false;
    }
    findings.write(out);
  };
  const auto of_neighbour = [&node](const Interface& interface, const Neighbour& neighbour,
                                    std::string& out) {
    Findings findings;
    LinkChecks(node, interface, true, monotonic_now(), findings).check_neighbour(neighbour);
    findings.write(out);
  };
  return one_after_another({answer_at_once(std::move(lines)),
                            for_each_interface(node.links, of_interface),
                            for_each_neighbour(node.links, of_neighbour), skipped_routes(router)});
}

std::vector<JsonObject> evident_faults(const Router& router, Time now) {
  const Node& node = router.node();
  Findings findings{.faults_only = true};
  check_duplicate_id(router, now, findings);
  for (const Interface* interface : node.links.interfaces()) {
    LinkChecks checks(node, *interface, false, now, findings);
    if (findings.rows.size() < kMaxFaultsInStatus) {
      checks.check_interface();
    }
    for (const auto& [address, id] : interface->neighbours) {
      if (findings.rows.size() < kMaxFaultsInStatus) {
        checks.check_neighbour(node.links.neighbour(id));
      }
    }
  }
  return std::move(findings.rows);
}

}  // namespace shinar::doctor
