#include "babeld/control/data_plane/domain_doctor.h"

#include "babeld/control/data_plane/member_checks.h"
#include "babeld/control/local/slices.h"
#include "base/error.h"

namespace shinar {
namespace {

using doctor::Check;
using doctor::Findings;
using doctor::Severity;

// An IPv6 packet of the least size that a sender may insist on, with the largest headers of SPAO.
constexpr size_t kMtuForEncapsulation = net::kIpv6MinimumMtu + 120;

constexpr Check kDataPlaneDown{"data-plane", "{1}", "Put that right, and run 'babelctl reload'."};
constexpr Check kNoIoam{"missing-module", "the data plane does not run: {1}",
                        "Install Linux 5.15 or later, with IPv6."};
constexpr Check kNoQueue{
    "missing-module", "the data plane does not run: {1}",
    "Load nf_tables, nfnetlink_queue and nft_queue (OpenWrt: kmod-nft-queue), and run 'babelctl "
    "reload'."};
constexpr Check kNoDelivery{
    "missing-module", "protected and steered packets cannot end here, for want of tc filters on lo",
    "Load sch_ingress, cls_u32 and act_mirred (OpenWrt: kmod-sched-core), and run 'babelctl "
    "reload'."};
constexpr Check kNoDeviceHooks{
    "missing-module", "nftables has no hooks on devices, so a flowtable would get past protection",
    "Install Linux 5.16 or later (OpenWrt: kmod-nft-netdev), or keep flow offloading off."};
constexpr Check kTightMtu{
    "small-mtu",
    "its MTU of {1} bytes leaves full IPv6 packets no room for the data plane's headers",
    "Raise it to {2} at both ends, if the link carries that."};
constexpr Check kSameNodeId{"duplicate-id", "it has node id {1}, and so has {2}",
                            "Give one of them another with 'ioam-node', on every router."};
constexpr Check kSameInterfaceId{"duplicate-id", "its IOAM id {1} is also that of {2}",
                                 "Give one of them another with 'ioam-id'."};
constexpr Check kUnknownName{"unknown-name", "a statement names it, but it has not been heard from",
                             "Check the spelling against 'babelctl keys', and that it is running."};

// The kernel answers for a facility that it lacks with one of a few errors.
const Check& check_for_failure(const std::string& failure) {
  if (failure.find("has no IOAM") != std::string::npos) {
    return kNoIoam;
  }
  const bool of_netfilter = failure.find("nftables") != std::string::npos ||
                            failure.find("packet queue") != std::string::npos;
  for (const int error : {ENOENT, EOPNOTSUPP, EINVAL}) {
    if (of_netfilter && failure.ends_with(error_text(error))) {
      return kNoQueue;
    }
  }
  return failure.ends_with(error_text(EPROTONOSUPPORT)) ? kNoQueue : kDataPlaneDown;
}

bool encapsulates(const conf::IoamSettings& settings) {
  return !settings.protect.empty() || !settings.required.empty() || settings.policy.in_use();
}

}  // namespace

std::shared_ptr<DomainMember> DomainDoctor::member() const try {
  return datapath_.running();
} catch (const Error&) {
  return nullptr;
}

void DomainDoctor::check_kernel(DomainMember& member, Findings& findings) {
  const conf::IoamSettings& settings = member.settings();
  if ((settings.identity || !settings.pair_keys.empty()) && !member.kernel_state().delivers()) {
    findings.add(kNoDelivery, Severity::fault, "kernel");
  }
  const Enforcement& enforcement = datapath_.enforcement();
  if (!enforcement.plan().empty() && !enforcement.guards_devices()) {
    findings.add(kNoDeviceHooks, Severity::note, "kernel");
  }
}

Answer DomainDoctor::check_interfaces() const {
  const auto check = [&host = host_, owners = std::map<uint32_t, std::string>()](
                         const Interface& interface, std::string& out) mutable {
    if (!interface.speaks() || host.options(interface).ioam == false) {
      return;
    }
    Findings findings;
    if (const size_t mtu = interface.link->mtu; mtu < kMtuForEncapsulation) {
      findings.add(kTightMtu,
                   encapsulates(host.configuration.ioam) ? Severity::fault : Severity::note,
                   interface.name, std::to_string(mtu), std::to_string(kMtuForEncapsulation));
    }
    const uint32_t id = host.ioam_id(interface);
    if (const auto [owner, fresh] = owners.try_emplace(id, interface.name); !fresh) {
      findings.add(kSameInterfaceId, Severity::fault, interface.name, std::to_string(id),
                   owner->second);
    }
    findings.write(out);
  };
  return for_each_interface(host_.router.node().links, check);
}

Answer DomainDoctor::check_node_ids(const std::shared_ptr<DomainMember>& member) const {
  const RouteTable& table = host_.router.node().table;
  const auto check = [&table, weak = std::weak_ptr(member)](const DestinationPart& part,
                                                            std::string& out) {
    const auto still = weak.lock();
    if (!still || !part.first) {
      return;
    }
    const trust::LocatorTable& locators = still->keyring().locators;
    const auto router = locators.domain.router_at(table[part.slot].prefix.address());
    if (!router || !locators.reachable(*router)) {
      return;
    }
    Findings findings;
    for (const RouterId& other : locators.namesakes(*router, 2)) {
      // Each pair once.
      if (other < *router || (other != *router && !locators.reachable(other))) {
        findings.add(kSameNodeId, Severity::fault, locators.names.label(*router),
                     std::to_string(locators.node_id(*router)), locators.names.label(other));
      }
    }
    findings.write(out);
  };
  return for_each_destination(table, check, [](const Prefix& prefix) {
    return prefix.length() == trust::Domain::kLocatorLength;
  });
}

void DomainDoctor::add_report(bool afresh, std::vector<Answer>& parts) {
  Findings findings;
  if (const std::string state = datapath_.state(); state != "on" && state != "off") {
    findings.add(check_for_failure(state), Severity::fault, "ioam", state);
  }
  if (const auto running = member()) {
    check_kernel(*running, findings);
    const bool clock_unset = doctor::check_date(present_moment().since_1970, findings);
    if (KeyService* keys = running->key_service()) {
      keys->survey().start(afresh, monotonic_now());
      // With no route there or back a call fails, and no firewall is to blame.
      auto results = keys->survey().results();
      const trust::LocatorTable& locators = running->keyring().locators;
      std::erase_if(results, [&](const auto& each) {
        return !each.second.connected &&
               (!locators.reachable(each.first) ||
                doctor::hides_us_from(host_.router.node(), locators.domain, each.first));
      });
      if (clock_unset) {
        for (auto& [router, result] : results) {
          result.clock_ahead.reset();  // ours is no measure for theirs
        }
      }
      doctor::check_members(results, locators.names, running->settings(), findings);
    }
    const NameBinding& binding = running->name_binding();
    for (const std::string& name : binding.unknown()) {
      findings.add(kUnknownName, binding.needs(name) ? Severity::fault : Severity::note, name);
    }
    parts.push_back(check_interfaces());
    parts.push_back(locators_.report(monotonic_now()));
    if (running->collisions() > 0) {
      parts.push_back(check_node_ids(running));
    }
  }
  std::string lines;
  findings.write(lines);
  parts.push_back(answer_at_once(std::move(lines)));
}

}  // namespace shinar
