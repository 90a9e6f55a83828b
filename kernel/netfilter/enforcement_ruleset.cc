#include "kernel/netfilter/enforcement_ruleset.h"

#include <fmt/format.h>

#include <set>
#include <utility>

#include "base/marks.h"
#include "kernel/limits.h"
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
constexpr int kBeforeDestinationNat = -101;
constexpr int kBeforeQueueing = 997;
constexpr int kBeforeSampling = 999;
constexpr int kBeforeFlowtables = -1000;
constexpr int kAfterAnyFirewall = 1000;
constexpr const char* kOwnedPorts = "owned-ports";
constexpr uint32_t kEtherTypeAt = 12;
constexpr uint16_t kVlanTag = 0x8100;
constexpr uint32_t kNetdevEgress = 1;  // NF_NETDEV_EGRESS, which older headers lack

const char* refused_pairs_set(Family family) {
  return family == Family::ipv4 ? "refused-ipv4" : "refused-ipv6";
}

std::set<AddressPair> refused_pairs_in(NftTable& reader, const TableName& table) {
  std::set<AddressPair> pairs;
  for (const Family family : {Family::ipv4, Family::ipv6}) {
    const size_t size = address_bits(family) / 8;
    for (const Bytes& key : reader.members(table, refused_pairs_set(family))) {
      if (key.size() == 2 * size) {
        pairs.insert({{family, ByteView(key).first(size)}, {family, ByteView(key).last(size)}});
      }
    }
  }
  return pairs;
}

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
    if (owned_ && !plan.incoming.empty()) {
      remember_refused(Family::ipv4);
      remember_refused(Family::ipv6);
    }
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
    if (any_asks_the_host()) {
      add_marked(order);
      add_receiving(order, xtables);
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
    for (const EnforcementPlan::Outgoing& each : plan_.outgoing) {
      add_for_devices(each);
    }
    add(rule("outgoing").verdict(NFT_GOTO, "protected"));
    add(rule("leaving").verdict(NFT_JUMP, "exempt"));
    add(rule("leaving").count().verdict(NF_DROP));
    add(rule("incoming").marked(marks::kChecked).verdict(NF_ACCEPT));
    for (const net::Selector& selector : plan_.incoming) {
      if (!selector.application.asks_the_host()) {
        add_each(selecting_whole({"incoming", true, layer_}, selector), NFT_GOTO, "refuse");
      }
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

  // In a rule of its own, since a full set ends the rule.
  void remember_refused(Family family) {
    const char* set = refused_pairs_set(family);
    transaction_.add_address_pairs(set, family, kMaxRefusedPairs);
    add(rule("refuse").family(family).remember_addresses(family, set, kRefusedPairLifetime / 1ms));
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

  void add_each(std::vector<NftRule> rules, int verdict, const char* target = nullptr) {
    for (NftRule& each : rules) {
      add(each.verdict(verdict, target));
    }
  }

  // A flowtable takes only forwarded packets, and here nothing tells those from our own. It takes
  // no fragments, so those that a rule may have let pass can all go on.
  void add_for_devices(EnforcementPlan::Outgoing each) {
    const bool lets_pass = each.exempt || each.best_effort;
    if (std::exchange(each.selector.local_only, false) && !lets_pass) {
      return;
    }
    each.selector.application.uid.reset();
    const ChainPlace place{each.steers ? "outgoing" : "protected", false, layer_};
    const int verdict = each.exempt ? NF_ACCEPT : static_cast<int>(NFT_GOTO);
    const char* passing = each.exempt ? nullptr : "protected";
    add_each(selecting_whole(place, each.selector), verdict, lets_pass ? passing : "leaving");
    if (lets_pass) {
      add_each(selecting_fragments(place, each.selector), verdict, passing);
    }
  }

  void add_outgoing() {
    for (const EnforcementPlan::Outgoing& each : plan_.outgoing) {
      const net::Selector& selector = each.selector;
      if (each.exempt) {
        add_each(selecting_whole({"outgoing"}, selector), NF_ACCEPT);
      } else if (each.passes_without_daemon) {
        add_each(selecting_whole({"outgoing"}, selector), NFT_JUMP, "open");
      } else {
        add_each(selecting_whole({"outgoing"}, selector), NFT_JUMP, "closed");
        add_doubtful(selector, "closed");
      }
    }
    // These come last, since a packet that might be another rule's must not pass with no daemon.
    for (const EnforcementPlan::Outgoing& each : plan_.outgoing) {
      if (each.passes_without_daemon) {
        add_doubtful(each.selector, "open");
      }
    }
  }

  // The packets that may be the selector's, of which only the daemon can tell. It needs the first
  // fragments for that, whatever their ports.
  void add_doubtful(const net::Selector& selector, const char* target) {
    add_each(selector.application.empty() ? selecting_hidden({"outgoing"}, selector)
                                          : selecting_fragments({"outgoing"}, selector),
             NFT_JUMP, target);
    if (selector.application.uid && selector.protocol.value_or(net::kTcp) == net::kTcp) {
      add_ownerless(selector, target);
    }
  }

  // What a program writes just before it closes its socket leaves with no owner. So each table
  // notes the ports of selected users, before the daemon takes their packets away.
  void add_ownerless(net::Selector selector, const char* target) {
    selector.protocol = net::kTcp;
    transaction_.add_ports(kOwnedPorts);
    transaction_.add_chain("owners", {{"filter", NF_INET_POST_ROUTING, kBeforeQueueing}});
    for (NftRule& owned : selecting_whole({"owners"}, selector)) {
      add(owned.remember_source_port(kOwnedPorts, kOwnedPortLifetime / 1ms));
    }
    const std::string chain = fmt::format("ownerless-{}", target);
    if (written_.insert(chain).second) {
      transaction_.add_chain(chain.c_str());
      add(rule(chain.c_str()).has_owner().verdict(NFT_RETURN));
      add(rule(chain.c_str()).verdict(NFT_GOTO, target));
    }
    selector.application.uid.reset();
    for (NftRule& any : selecting_whole({"outgoing"}, selector)) {
      add(any.source_port_in(kOwnedPorts).verdict(NFT_JUMP, chain.c_str()));
    }
  }

  static const char* refusal_for(const net::Selector& selector) {
    return selector.interface ? "refuse" : "mesh";
  }

  bool any_asks_the_host() const {
    return std::ranges::any_of(plan_.incoming, [](const net::Selector& selector) {
      return selector.application.asks_the_host();
    });
  }

  // Only TCP and UDP have sockets that can be looked up.
  static std::vector<net::Selector> with_sockets(net::Selector selector) {
    if (selector.protocol) {
      return {selector};
    }
    selector.protocol = net::kTcp;
    net::Selector udp = selector;
    udp.protocol = net::kUdp;
    return {selector, udp};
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
    if (any_asks_the_host()) {
      checked.set_priority(marks::kCheckedPriority);
    }
    add((owned_ ? checked : checked.set_mark(0)).verdict(NF_ACCEPT));
    for (const net::Selector& selector : plan_.incoming) {
      const ChainPlace place{"incoming", true};
      const char* refusal = refusal_for(selector);
      if (!selector.application.asks_the_host()) {
        add_each(selecting_visible(place, selector), NFT_JUMP, refusal);
      }
      // A bare one would be reassembled with a protected first fragment, whichever came before it.
      add_each(selecting_fragments(place, selector, DatagramPart::later_fragment), NFT_JUMP,
               refusal);
      add_each(selecting_hidden(place, selector), NFT_JUMP, refusal);
    }
    for (const std::string& name : plan_.mesh) {
      add(rule("mesh").interface_named(true, name, true).verdict(NFT_GOTO, "refuse"));
    }
  }

  // Rules with `mark` wait for the firewall to set it. They look twice, so that they see addresses
  // and ports both as they came and after NAT.
  void add_marked(int order) {
    transaction_.add_chain("marked");
    add(rule("marked").has_priority(marks::kCheckedPriority).verdict(NF_ACCEPT));
    for (const net::Selector& selector : plan_.incoming) {
      if (selector.application.mark && !selector.application.uid) {
        add_each(selecting_visible({"marked", true}, selector), NFT_JUMP, refusal_for(selector));
      }
    }
    for (const auto& [chain, priority] : {std::pair("before-nat", kBeforeDestinationNat),
                                          std::pair("after-nat", kAfterAnyFirewall)}) {
      transaction_.add_chain(chain, {{"filter", NF_INET_PRE_ROUTING, priority + order}});
      add(rule(chain).verdict(NFT_GOTO, "marked"));
    }
    if (!owned_) {
      transaction_.add_chain("forwarding", {{"filter", NF_INET_FORWARD, kBeforeReassembly}});
      add(rule("forwarding").has_priority(marks::kCheckedPriority).set_priority(0));
    }
  }

  // Rules with `uid`. nftables knows the socket only for a connection that is in use, so the daemon
  // looks up the others.
  void add_receiving(int order, bool xtables) {
    transaction_.add_chain("receiving", {{"filter", NF_INET_LOCAL_IN, kAfterAnyFirewall + order}});
    transaction_.add_chain("look-up");
    transaction_.add_chain("mesh-look-up");
    NftRule checked = rule("receiving");
    checked.has_priority(marks::kCheckedPriority);
    add((owned_ ? checked : checked.set_priority(0)).verdict(NF_ACCEPT));
    for (const net::Selector& selector : plan_.incoming) {
      if (!selector.application.uid) {
        continue;
      }
      for (net::Selector each : with_sockets(selector)) {
        add_each(selecting_whole({"receiving", true}, each), NFT_JUMP, refusal_for(each));
        each.application.uid.reset();
        add_each(selecting_whole({"receiving", true}, each), NFT_JUMP,
                 each.interface ? "look-up" : "mesh-look-up");
      }
    }
    for (const std::string& name : plan_.mesh) {
      add(rule("mesh-look-up").interface_named(true, name, true).verdict(NFT_GOTO, "look-up"));
    }
    add(rule("look-up").has_owner().verdict(NFT_RETURN));
    add(rule("look-up").verdict(NFT_JUMP, "exempt"));
    const Queue queue = owned_ ? Queue::enforce : Queue::enforced;
    add(rule("look-up").queue(number_of(queue, plan_.first_queue), xtables, false));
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
  std::set<std::string> written_;  // the chains that are added only when a rule needs them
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

std::set<AddressPair> EnforcementRuleset::lately_refused() {
  return refused_pairs_in(table_, kOwnedTable);
}

DeviceRuleset::DeviceRuleset() : table_(kDeviceTable) {}

uint64_t DeviceRuleset::counted(const char* chain) {
  return devices_.empty() ? 0 : table_.counted(kDeviceTable, chain);
}

std::set<AddressPair> DeviceRuleset::lately_refused() {
  return refused_pairs_in(table_, kDeviceTable);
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
