#include "kernel/netfilter/enforcement_ruleset.h"

#include <fmt/format.h>

#include <utility>

#include "base/marks.h"
#include "kernel/netfilter/queue_numbers.h"
#include "kernel/netfilter/uapi.h"

namespace shinar::kernel {
namespace {

constexpr TableName kPlainTable{"babeld-guard"};
// Nobody else may write to an owned table, so a ruleset that was saved with one in it would not
// load again. With the space, `nft` reads another name, and that table ends with `nft` itself.
constexpr TableName kOwnedTable{"babeld-live ", Layer::network, true};
constexpr TableName kDeviceTable{"babeld-devices ", Layer::link, true};

constexpr int kBeforeReassembly = -450;
constexpr int kBeforeSampling = 999;
constexpr int kBeforeFlowtables = -1000;
constexpr int kAfterAnyFirewall = 1000;
constexpr uint32_t kEtherTypeAt = 12;
constexpr uint16_t kVlanTag = 0x8100;
constexpr uint32_t kNetdevEgress = 1;  // NF_NETDEV_EGRESS, which older headers lack

// Writes the rules of one table.
class EnforcementRules {
 public:
  EnforcementRules(NftTransaction& transaction, const TableName& table, const EnforcementPlan& plan)
      : transaction_(transaction), plan_(plan), layer_(table.layer), owned_(table.owned) {
    transaction.turn_to(table);
    transaction.add_table();
    transaction.remove_rules();
    for (const char* chain : {"exempt", "mesh", "refuse"}) {
      transaction.add_chain(chain);
    }
    // What cannot cross the mesh inside an encapsulation, or is one.
    for (const char* prefix : {"fe80::/10", "ff00::/8", "224.0.0.0/4", "255.255.255.255/32"}) {
      exempt(*Prefix::parse(prefix));
    }
    exempt(plan.domain);
    add(rule("refuse").verdict(NFT_JUMP, "exempt"));
    add(rule("refuse").count().verdict(NF_DROP));
  }

  // The owned table comes first, and has the packets dealt with. The plain one only asks whether a
  // daemon is there to have done so.
  void add_network_chains(bool xtables) {
    const int order = owned_ ? -1 : 0;
    if (!plan_.outgoing.empty()) {
      transaction_.add_chain("outgoing",
                             {{"filter", NF_INET_POST_ROUTING, kBeforeSampling + order}});
      transaction_.add_chain("selected");
      add(rule("selected").interface_named(false, "lo").verdict(NF_ACCEPT));
      add(rule("selected").marked(marks::kConsumed).verdict(NF_ACCEPT));
      add(rule("selected").verdict(NFT_JUMP, "exempt"));
      queue_in("closed", xtables, false);
      queue_in("open", xtables, true);
      add_outgoing();
    }
    if (!plan_.incoming.empty()) {
      transaction_.add_chain("incoming",
                             {{"filter", NF_INET_PRE_ROUTING, kBeforeReassembly + order}});
      transaction_.add_chain("locator", {{"filter", NF_INET_LOCAL_IN, kBeforeReassembly + order}});
      add_incoming();
      add_locator();
    }
  }

  void add_device_chains(const DeviceRuleset::Devices& devices) {
    transaction_.add_chain("leaving");
    transaction_.add_chain("protected");
    transaction_.add_chain("outgoing");
    transaction_.add_chain("incoming");
    add(rule("outgoing").marked(marks::kConsumed).verdict(NF_DROP));
    // It is exempt in any case, and is most of the traffic where anything is protected.
    add(selecting({"outgoing", false, layer_},
                  {.family = Family::ipv6, .destination = plan_.domain})
            .verdict(NF_ACCEPT));
    // A device also carries ARP, EAPOL, and the frames of its VLANs, which are other interfaces.
    for (const char* chain : {"outgoing", "incoming"}) {
      add(rule(chain).family(Family::ipv4, false).family(Family::ipv6, false).verdict(NF_ACCEPT));
      add(rule(chain).link_header_has(kEtherTypeAt, kVlanTag).verdict(NF_ACCEPT));
    }
    // A flowtable takes only forwarded packets, and here nothing tells those from our own.
    for (EnforcementPlan::Outgoing each : plan_.outgoing) {
      if (std::exchange(each.selector.local_only, false) && !each.exempt && !each.best_effort) {
        continue;
      }
      NftRule selected =
          selecting({each.steers ? "outgoing" : "protected", false, layer_}, each.selector);
      add(each.exempt ? selected.verdict(NF_ACCEPT)
                      : selected.verdict(NFT_GOTO, each.best_effort ? "protected" : "leaving"));
    }
    add(rule("outgoing").verdict(NFT_GOTO, "protected"));
    add(rule("leaving").verdict(NFT_JUMP, "exempt"));
    add(rule("leaving").count().verdict(NF_DROP));
    add(rule("incoming").marked(marks::kChecked).verdict(NF_ACCEPT));
    for (const net::Selector& selector : plan_.incoming) {
      add(selecting({"incoming", true, layer_}, selector).verdict(NFT_GOTO, "refuse"));
    }
    for (const auto& [name, ifindex] : devices) {
      if (!plan_.outgoing.empty()) {
        hook("out", {"filter", kNetdevEgress, kAfterAnyFirewall, name.c_str()}, ifindex,
             "outgoing");
      }
      if (!plan_.incoming.empty()) {
        hook("in", {"filter", NF_NETDEV_INGRESS, kBeforeFlowtables, name.c_str()}, ifindex,
             "incoming");
      }
    }
  }

 private:
  NftRule rule(const char* chain) const { return NftRule(chain, layer_); }
  void add(const NftRule& rule) { transaction_.add_rule(rule); }

  void exempt(const Prefix& prefix) {
    add(rule("exempt")
            .family(prefix.family())
            .address(Field::destination, prefix)
            .verdict(NF_ACCEPT));
  }

  void hook(std::string_view direction, const NftTransaction::Hook& hook, uint32_t ifindex,
            const char* target) {
    const std::string chain = fmt::format("{}{}", direction, ifindex);
    transaction_.add_chain(chain.c_str(), hook);
    add(rule(chain.c_str()).verdict(NFT_GOTO, target));
  }

  void queue_in(const char* chain, bool xtables, bool bypass) {
    const auto queue = [&](NftRule& selected, Queue to) {
      add(selected.queue(number_of(to, plan_.first_queue), xtables, bypass));
    };
    transaction_.add_chain(chain);
    add(rule(chain).verdict(NFT_JUMP, "selected"));
    if (owned_ && plan_.tracks_connections) {
      queue(rule(chain).needed_by_conntrack(), Queue::enforce_new);
    }
    if (owned_) {
      queue(rule(chain).transport(net::kTcp).longer_than(kMaxSingleSegment), Queue::enforce_bulk);
    }
    NftRule other = rule(chain);
    queue(other, owned_ ? Queue::enforce : Queue::enforced);
  }

  void add_with_unclassifiable(const ChainPlace& place, const net::Selector& selector,
                               const char* target) {
    add(selecting(place, selector).verdict(NFT_JUMP, target));
    for (NftRule& hidden : selecting_unclassifiable(place, selector)) {
      add(hidden.verdict(NFT_JUMP, target));
    }
  }

  void add_outgoing() {
    for (const EnforcementPlan::Outgoing& each : plan_.outgoing) {
      if (each.exempt) {
        add(selecting({"outgoing"}, each.selector).verdict(NF_ACCEPT));
      } else {
        add_with_unclassifiable({"outgoing"}, each.selector,
                                each.passes_without_daemon ? "open" : "closed");
      }
    }
  }

  void add_incoming() {
    // After the kernel's AH, the outer packet comes by again, and must keep its mark.
    add(rule("incoming")
            .prefilter(Field::destination, plan_.domain)
            .family(Family::ipv6)
            .address(Field::destination, plan_.domain)
            .verdict(NF_ACCEPT));
    NftRule checked = rule("incoming");
    checked.marked(marks::kChecked);
    add((owned_ ? checked : checked.set_mark(0)).verdict(NF_ACCEPT));
    for (const net::Selector& selector : plan_.incoming) {
      add_with_unclassifiable({"incoming", true}, selector, selector.interface ? "refuse" : "mesh");
    }
    for (const std::string& name : plan_.mesh) {
      add(rule("mesh").interface_named(true, name, true).verdict(NFT_GOTO, "refuse"));
    }
  }

  // A routing header could take a packet on from our locator without passing the rules above.
  void add_locator() {
    constexpr uint32_t kNextHeaderAt = 0;
    constexpr uint32_t kSegmentsLeftAt = 3;
    const auto for_locator = [&] {
      return std::move(
          rule("locator").family(Family::ipv6).address(Field::destination, plan_.domain));
    };
    add(for_locator()
            .extension_byte(net::kRoutingHeader, kSegmentsLeftAt, 0, false)
            .verdict(NF_DROP));
    add(for_locator()
            .extension_byte(net::kRoutingHeader, kNextHeaderAt, net::kIpv4Inside, false)
            .extension_byte(net::kRoutingHeader, kNextHeaderAt, net::kIpv6Inside, false)
            .verdict(NF_DROP));
    add(for_locator().has_header(net::kFragmentHeader).verdict(NF_DROP));
  }

  NftTransaction& transaction_;
  const EnforcementPlan& plan_;
  Layer layer_;
  bool owned_;
};

void remove_table(NftTransaction& transaction, const TableName& table) {
  transaction.turn_to(table);
  transaction.add_table();  // it is an error to remove what is not there
  transaction.remove_table();
}

}  // namespace

EnforcementRuleset::EnforcementRuleset() : table_(kPlainTable) {}

// Chains are never deleted while they are needed, because that drops every queued packet.
int EnforcementRuleset::attempt(const EnforcementPlan& plan, bool xtables) {
  NftTransaction transaction(kOwnedTable);
  if (plan.empty()) {
    remove_table(transaction, kOwnedTable);
    remove_table(transaction, kPlainTable);
    return table_.commit(transaction);
  }
  EnforcementRules(transaction, kOwnedTable, plan).add_network_chains(xtables);
  EnforcementRules(transaction, kPlainTable, plan).add_network_chains(xtables);
  return table_.fill(transaction);
}

int EnforcementRuleset::install(const EnforcementPlan& plan) {
  const uint64_t so_far = refused();
  const int error =
      with_either_queue(xtables_, [&](bool xtables) { return attempt(plan, xtables); });
  if (error == 0) {
    plan_ = plan;
    refused_earlier_ = so_far;
  }
  return error;
}

uint64_t EnforcementRuleset::refused() {
  return refused_earlier_ + (plan_.empty() ? 0 : table_.counted(kOwnedTable, "refuse"));
}

DeviceRuleset::DeviceRuleset() : table_(kDeviceTable) {}

uint64_t DeviceRuleset::counted(const char* chain) {
  return devices_.empty() ? 0 : table_.counted(kDeviceTable, chain);
}

void DeviceRuleset::remove() {
  if (!std::exchange(devices_, {}).empty()) {
    NftTransaction transaction(kDeviceTable);
    transaction.remove_table();
    table_.commit(transaction);
  }
}

int DeviceRuleset::install(const EnforcementPlan& plan, const Devices& devices) {
  stopped_earlier_ = stopped();
  refused_earlier_ = refused();
  if (plan.empty() || devices.empty()) {
    remove();
    return 0;
  }
  NftTransaction transaction(kDeviceTable);
  // Kernels differ in what becomes of the chain of a device that is renamed or goes. Removing
  // chains drops what is queued, so it is done only then.
  if (!std::ranges::includes(devices, devices_)) {
    transaction.remove_table();
  }
  EnforcementRules(transaction, kDeviceTable, plan).add_device_chains(devices);
  const int error = table_.commit(transaction);
  if (error != 0) {
    remove();
  } else {
    devices_ = devices;
  }
  return error;
}

}  // namespace shinar::kernel
