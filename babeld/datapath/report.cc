// The data plane's state and counters as JSON.
#include "babeld/datapath/data_plane.h"

namespace shinar {

JsonObject DataPlane::verdicts() const {
  return counts_by_name(ioam::kVerdictNames, egress_.verdicts());
}

JsonListing DataPlane::report() const {
  using ioam::Signing;
  const auto signing = [&](Signing outcome) {
    return counts_.signing[static_cast<size_t>(outcome)];
  };
  const auto describe = [this](const RouterId& router, const auto& tunnel, auto& rows) {
    if (locators_.reachable(router)) {
      rows.push_back(JsonObject()
                         .add("router_id", router.text())
                         .add("node_id", locators_.node_id(router))
                         .add("mtu", tunnel.mtu > 0 ? std::optional(tunnel.mtu) : std::nullopt)
                         .add("ready", ingress_.ready(tunnel))
                         .add("traced", tunnel.traced));
    }
  };
  std::vector<JsonObject> interfaces;
  for (const auto& [ifindex, member] : kernel_state_.members()) {
    interfaces.push_back(JsonObject().add("name", member.name).add("id", member.id));
  }
  JsonObject report;
  report.add("domain", locators_.domain.prefix.text())
      .add("namespace", locators_.domain.namespace_id)
      .add("locator", locators_.locator.text())
      .add("node_id", locators_.node_id(locators_.self))
      .add("signs", keyring_.signs())
      .add("keys", locators_.keys().size())
      .add("identity", keys_.has_value())
      .add("simd", fastest_kernel() != nullptr ? fastest_kernel()->name : "none")
      .add("queue", kernel_state_.uses_xtables() ? "xtables" : "nftables")
      .add("encapsulation", wrapping_in_kernel_ > 0 ? "kernel" : "daemon")
      .add("header_changes", header_changes_.allowed_in_queue() ? "queue" : "copy")
      .add("collisions", locators_.collisions() + interface_collisions_)
      .add("traced", counts_.traced)
      .add("untraced", counts_by_name(dataplane::kSkipReasonNames, counts_.untraced))
      .add("signed", signing(Signing::done))
      .add("not_signed", JsonObject()
                             .add("trace_full", signing(Signing::trace_full))
                             .add("ioam_off", counts_.ioam_off)
                             .add("not_our_entry", signing(Signing::refused))
                             .add("no_key", signing(Signing::no_key))
                             .add("replayed", signing(Signing::replayed))
                             .add("send_failed", header_changes_.unchanged()))
      .add("refused", counts_.refused)
      .add("exports", exports_.counts())
      .add("verdicts", verdicts())
      .add("verifying", verifier_.occupancy())
      .add("skipped", egress_.skipped())
      .add("unconfirmed", egress_.unconfirmed())
      .add("paths", egress_.paths().size())
      .add("paths_evicted", egress_.paths().evicted())
      .add("locators_ignored", locator_routes_.ignored())
      .add("interfaces", interfaces);
  if (keys_) {
    keys_->add_summary(report);
  }
  return {report, "egresses", rows_of(ingress_.tunnels(), describe)};
}

JsonListing DataPlane::steering_report(Time now) {
  // A reload may end policy routing between two rows.
  const auto paths = [this, last = std::optional<policy::PathManager::Name>()](auto& rows) mutable {
    return policy_ && policy_->paths().describe_next(last, rows);
  };
  return {policy().report(now), "paths", paths};
}

}  // namespace shinar
