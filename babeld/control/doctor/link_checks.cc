#include "babeld/control/doctor/link_checks.h"

#include <cerrno>

namespace shinar::doctor {
namespace {

// Carrier and duplicate address detection take a moment after a link is brought up.
constexpr Duration kLinkSettling = 3s;
// A neighbour's Hello interval is not known before it is accepted. This is the usual one.
constexpr Duration kUsualHelloInterval = 4s;
constexpr Duration kHelloSlack = 2s;
constexpr Duration kLoopbackTimeout = 500ms;

// In the order of LinkFault, after `none`.
constexpr std::array<Check, 6> kLinkFaults{{
    {"no-interface", "{3}", "Correct the name; 'ip link' lists them."},
    {"interface-down", "{3}", "Run 'ip link set {0} up'."},
    {"no-carrier", "{3}", "Check the cable, the radio or the other end."},
    {"small-mtu", "{3}", "Run 'ip link set {0} mtu 1280', or more."},
    {"no-link-local", "{3}", "Add an unused one: 'ip address add fe80::N/64 dev {0}'."},
    {"no-multicast", "{3}", "See the log."},
}};

// Here {1} is the neighbour, {2} the port, and {3} a detail.
constexpr Check kFirewall{"firewall", "this router's firewall drops UDP port {2} on {3}",
                          "Accept UDP port {2} on {0}, for link-local multicast too."};
constexpr Check kWrongKey{"wrong-key", "{1} signs with another key than our key {3}",
                          "Give both routers the same type and value of key."};
constexpr Check kKeyOnlyHere{"missing-key", "{1} has no key, and we require key {3}",
                             "Give it the key, if it is ours."};
constexpr Check kKeyOnlyThere{"missing-key", "{1} requires a key that we do not have",
                              "Add that router's key to 'interface {0}'."};
constexpr Check kOneWay{"one-way", "the link is one-way: we hear {1}, but it does not hear us",
                        "Let UDP port {2} through its firewall, and check its keys and the link."};
constexpr Check kSilent{"silent-neighbour", "{1} has fallen silent", kOneWay.cure};
constexpr Check kNoNeighbour{"no-neighbour", "no Babel router is heard",
                             "Let UDP port {2} through its firewall, if one runs."};
constexpr Check kSameAddress{"no-link-local", "another router uses our address",
                             kLinkFaults[static_cast<size_t>(LinkFault::no_link_local) - 1].cure};
constexpr Check kDropsLarge{"small-mtu", "packets of our MTU, {3} bytes, do not reach {1}",
                            "Give both ends an MTU that the link carries."};

}  // namespace

void LinkChecks::report(const Check& check, const Address& neighbour, std::string_view detail,
                        Severity severity) {
  std::string who = neighbour.text();
  if (const auto name = node_.names.name_of(node_.names.neighbour(interface_.name, neighbour))) {
    who = fmt::format("{} ({})", *name, who);
  }
  findings_.add(check, severity, interface_.name, who, std::to_string(node_.settings.port), detail);
}

bool LinkChecks::is_silent(const Neighbour& neighbour) const {
  return tested_ && neighbour.size_test.lost_all() && neighbour.liveness.unicast_passes() &&
         !neighbour.restarting;
}

bool LinkChecks::hears_anybody() const {
  return std::ranges::any_of(interface_.neighbours, [this](const auto& entry) {
    const Neighbour& neighbour = node_.links.neighbour(entry.second);
    return neighbour.hello_cost(interface_, now_).finite() && !is_silent(neighbour);
  });
}

// A firewall that lets only certain neighbours in drops our own packet too, and does no harm.
bool LinkChecks::firewalled() const {
  const LoopbackTest& test = interface_.loopback_test;
  return tested_ && (test.error == EPERM ||
                     (test.awaited && now_ >= test.sent + kLoopbackTimeout && !hears_anybody()));
}

bool LinkChecks::refuses_stranger() const {
  const InterfaceSettings& settings = interface_.settings;
  const Duration interval = std::max(settings.hello_interval, kUsualHelloInterval);
  return interface_.last_stranger && !settings.keys.empty() &&
         now_ < interface_.stranger_heard + limits::hold_time(interval);
}

void LinkChecks::check_down() {
  const LinkFault fault = interface_.fault;
  if ((fault == LinkFault::no_carrier || fault == LinkFault::no_link_local) &&
      now_ < interface_.fault_changed + kLinkSettling) {
    findings_.add_pending(interface_.name);
  } else {
    const bool spare =
        fault == LinkFault::no_carrier && !has_heard() && node_.links.neighbour_count() > 0;
    report(kLinkFaults[static_cast<size_t>(fault) - 1], {}, interface_.trouble,
           spare ? Severity::note : Severity::fault);
  }
}

// A link may be waiting for its first neighbour, and those on a radio come and go.
void LinkChecks::check_idle() {
  const bool lost =
      has_heard() && (!interface_.settings.link_quality || node_.links.neighbour_count() == 0);
  const bool same_address = !has_heard() && interface_.heard_own_address;
  report(same_address ? kSameAddress : kNoNeighbour, {}, {},
         lost || same_address ? Severity::fault : Severity::note);
}

void LinkChecks::check_interface() {
  const LoopbackTest& test = interface_.loopback_test;
  if (interface_.leaving) {
    return;
  }
  if (interface_.fault != LinkFault::none) {
    check_down();
  } else if (firewalled()) {
    report(kFirewall, {}, test.error == EPERM ? "output" : "input");
  } else if (refuses_stranger()) {
    const auto& [address, cause] = *interface_.last_stranger;
    report(cause == Refusal::no_mac ? kKeyOnlyHere : kWrongKey, address, interface_.key_names);
  } else if ((test.awaited && now_ < test.sent + kLoopbackTimeout) ||
             (interface_.neighbours.empty() &&
              now_ < interface_.fault_changed + kUsualHelloInterval + kHelloSlack)) {
    findings_.add_pending(interface_.name);
  } else if (interface_.neighbours.empty() && tested_) {
    check_idle();
  }
}

void LinkChecks::check_neighbour(const Neighbour& neighbour) {
  if (interface_.fault != LinkFault::none || interface_.leaving) {
    return;
  }
  const SizeTest& test = neighbour.size_test;
  const bool reachable = neighbour.cost.finite();
  // A router that has answered us, and is starting, may still send an IHU that says otherwise.
  const Duration ihu_interval =
      limits::kHellosPerIhu *
      std::max({interface_.settings.hello_interval, neighbour.multicast.interval(),
                neighbour.liveness.unicast_passes() ? kUsualHelloInterval : Duration()});
  if (test.running() || (!reachable && now_ < neighbour.met + ihu_interval + kHelloSlack)) {
    findings_.add_pending(interface_.name);
    return;
  }
  const Check* check = nullptr;
  if (reachable && tested_ && test.lost_only_large()) {
    check = &kDropsLarge;
  } else if (reachable ? is_silent(neighbour)
                       : neighbour.accepted && !neighbour.hello_cost(interface_, now_).finite()) {
    check = &kSilent;
  } else if (!reachable) {
    check = neighbour.has_other_key ? &kKeyOnlyThere : &kOneWay;
  }
  if (check != nullptr && !firewalled() &&
      !(refuses_stranger() && interface_.last_stranger->first == neighbour.address)) {
    report(*check, neighbour.address, std::to_string(interface_.link->mtu));
  }
}

}  // namespace shinar::doctor
