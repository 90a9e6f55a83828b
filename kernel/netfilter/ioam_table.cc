#include "kernel/netfilter/ioam_table.h"

#include <utility>

#include "kernel/netfilter/ioam_rules.h"
#include "kernel/netfilter/uapi.h"

namespace shinar::kernel {
namespace {

constexpr TableName kIoamTable{"babeld-ioam"};

// It is a heartbeat but for this.
uint8_t hop_limit_to_flush(Queue log) {
  return static_cast<uint8_t>(2 + static_cast<int>(log));
}

NftRule for_heartbeat(const IoamPlan& plan) {
  return std::move(NftRule("sending")
                       .next_header(net::kHeartbeatProtocol)
                       .family(Family::ipv6)
                       .address(Field::destination, Prefix::host(plan.locator)));
}

}  // namespace

IoamTable::IoamTable() : table_(kIoamTable) {}

Bytes IoamTable::heartbeat(const Address& locator) {
  Bytes packet;
  net::write_ipv6_header(packet, {locator, locator, 1}, net::kHeartbeatProtocol, 0);
  return packet;
}

Bytes IoamTable::flush_request(const Address& locator, Queue log) {
  Bytes packet = heartbeat(locator);
  net::ipv6::kHopLimit.write(packet, hop_limit_to_flush(log));
  return packet;
}

// Chains are never deleted here, because the kernel would then drop every queued packet.
int IoamTable::attempt(const IoamPlan& plan, bool xtables) {
  NftTransaction transaction(kIoamTable);
  transaction.add_table();
  transaction.remove_rules();
  transaction.set_interfaces(IoamRules::kMembers, plan.members);
  transaction.add_flag(IoamRules::kAlive);
  transaction.add_chain(IoamRules::kLeaving,
                        {{"filter", NF_INET_POST_ROUTING, IoamRules::kAfterNat}});
  transaction.add_chain("sending", {{"filter", NF_INET_LOCAL_OUT, IoamRules::kBeforeAnyFirewall}});
  transaction.add_chain("heartbeat");
  transaction.add_rule(for_heartbeat(plan).verdict(NFT_GOTO, "heartbeat"));
  for (const auto& [logs, log] : {std::pair(plan.logs.diverted, Queue::guarded),
                                  std::pair(plan.logs.traces, Queue::telemetry)}) {
    if (logs) {
      transaction.add_rule(NftRule("heartbeat")
                               .header_byte(net::ipv6::kHopLimit.offset, hop_limit_to_flush(log))
                               .log(number_of(log, plan.first_queue), true)
                               .verdict(NF_DROP));
    }
  }
  transaction.add_rule(NftRule("heartbeat")
                           .raise_flag(IoamRules::kAlive, kHeartbeatLifetime / 1ms)
                           .verdict(NF_DROP));
  const IoamRules rules{plan, xtables, transaction};
  add_edge_ruleset(rules);
  add_sampling_ruleset(rules);
  if (plan.counts_at_firewall) {
    add_counting_ruleset(rules);
  }
  return table_.fill(transaction);
}

int IoamTable::install(const IoamPlan& plan) {
  const int error =
      with_either_queue(xtables_, [&](bool xtables) { return attempt(plan, xtables); });
  if (error == ENOENT && plan.logs != Logs()) {  // the kernel may have no `log` statement
    IoamPlan queueing = plan;
    queueing.logs = {};
    return install(queueing);
  }
  if (error == 0) {
    logs_ = plan.logs;
  }
  return error;
}

uint64_t IoamTable::take_strays() {
  const uint64_t count = table_.counted(kIoamTable, IoamRules::kEntering);
  const uint64_t before = std::exchange(strays_, count);
  return count < before ? count : count - before;  // it starts again with the rules
}

void IoamTable::stop_queueing() {
  NftTransaction transaction(kIoamTable);
  transaction.lower_flag(IoamRules::kAlive);
  table_.commit(transaction);
}

void IoamTable::remove() {
  NftTransaction transaction(kIoamTable);
  transaction.remove_table();
  table_.commit(transaction);
}

}  // namespace shinar::kernel
