#include "babeld/control/data_plane/reports.h"

#include "babeld/control/data_plane/json_answers.h"
#include "babeld/control/data_plane/rule_report.h"
#include "policy/path_report.h"
#include "policy/stretch.h"

namespace shinar {
namespace {

using Parts = DataPlaneThread::Parts;

// So that a report includes the packets that have only just arrived.
dataplane::TraceReceiver& verified_traces(Parts& parts) {
  dataplane::TraceReceiver& traces = parts.plane->traces();
  const Time now = monotonic_now();
  parts.verifier.catch_up();
  parts.verifier.collect([&](std::span<ioam::Evidence> batch) { traces.conclude(batch, now); });
  return traces;
}

JsonObject describe(const dataplane::Capabilities& capabilities) {
  return JsonObject()
      .add("nft_queue", !capabilities.xtables_queue)
      .add("nflog", capabilities.packet_log)
      .add("nflog_diversion", capabilities.diversion)
      .add("output_cache", capabilities.output_cache)
      .add("ebpf", capabilities.ebpf)
      .add("tc_delivery", capabilities.delivery)
      .add("netdev_hooks", capabilities.device_hooks)
      .add("tunnel_device", capabilities.tunnel_device)
      .add("xfrm_ah", capabilities.kernel_ah)
      .add("ioam6_routes", capabilities.ioam6_routes);
}

JsonObject not_signed(const dataplane::Counters& counters) {
  using ioam::Signing;
  JsonObject causes;
  for (const Signing cause :
       {Signing::trace_full, Signing::refused, Signing::no_key, Signing::replayed}) {
    causes.add(ioam::kSigningNames[static_cast<size_t>(cause)], counters.signing[cause]);
  }
  return causes.add("ioam_off", counters.ioam_off).add("send_failed", counters.signed_but_unsent);
}

JsonObject export_counts(Parts& parts) {
  const dataplane::Exporter::Counts& counts = parts.plane->node().exporter.counts();
  return JsonObject()
      .add("exported", counts.exported)
      .add("limited", counts.limited)
      .add("forged", counts.forged)
      .add("replayed", counts.replayed)
      .add("unknown_spi", counts.unknown_spi)
      .add("send_failed", parts.collector.failed());
}

std::optional<std::string> unless_empty(const std::string& text) {
  return text.empty() ? std::nullopt : std::optional(text);
}

std::string name_of(policy::EndorsementKind kind) {
  if (kind == policy::EndorsementKind::none) {
    return "";
  }
  return kind == policy::EndorsementKind::bound ? "bound" : "unbound";
}

// Judges one router after another, in steps.
class Judge {
 public:
  Judge(Parts& parts, std::shared_ptr<const policy::Policy> wish, FetchErrors routers)
      : parts_(parts), wish_(std::move(wish)), routers_(std::move(routers)) {}

  bool operator()(std::vector<JsonObject>& rows) {
    dataplane::Steering* steering = parts_.plane->steering();
    if (routers_.empty() || steering == nullptr) {
      return false;
    }
    const auto& [router, error] = *routers_.begin();
    policy::StatementDatabase& database = steering->database();
    const auto entry = database.entries().find(router);
    const bool known = entry != database.entries().end();
    policy::Admission admission{.reason = "it has no statement"};
    if (known) {
      if (std::exchange(statement_, entry->second.digest) != entry->second.digest) {
        judgement_ = {};
      }
      policy::WorkBudget budget(policy::kMaxStepsPerTurn / 10);
      if (!database.judge(entry->second, *wish_, judgement_, budget)) {
        return true;
      }
      admission = std::exchange(judgement_, {}).admission;
    }
    const RouterNames& names = parts_.plane->node().locators.names;
    const char* by = admission.everywhere ? "attributes" : "offer";
    rows.push_back(
        JsonObject()
            .add("router_id", router.text())
            .add("router_name", names.name_of(router))
            .add("qualifies", admission.somewhere())
            .add("by", unless_empty(admission.somewhere() ? by : ""))
            .add("attested", known && entry->second.attested)
            .add("endorsement", unless_empty(known ? name_of(entry->second.endorsement) : ""))
            .add("not_attested", unless_empty(known ? names.in_text(database.why_unattested(
                                                          router, present_moment().since_1970))
                                                    : ""))
            .add("reason", unless_empty(admission.reason))
            .add("error", unless_empty(names.in_text(error))));
    routers_.erase(routers_.begin());
    return true;
  }

 private:
  Parts& parts_;
  std::shared_ptr<const policy::Policy> wish_;
  FetchErrors routers_;
  policy::Digest statement_{};  // that the judgement is of
  policy::Judgement judgement_;
};

}  // namespace

JsonObject member_summary(const DomainMember& member) {
  const trust::LocatorTable& locators = member.keyring().locators;
  JsonObject summary;
  summary.add("domain", locators.domain.prefix.text())
      .add("namespace", locators.domain.namespace_id)
      .add("locator", locators.locator.text())
      .add("node_id", locators.own_node_id())
      .add("signs", member.keyring().signs())
      .add("keys", locators.keys().size())
      .add("identity", member.key_service() != nullptr)
      .add("simd", fastest_kernel() != nullptr ? fastest_kernel()->name : "none")
      .add("encapsulation", member.kernel_encapsulates() ? "kernel" : "daemon")
      .add("no_ebpf", unless_empty(member.why_no_ebpf()))
      .add("collisions", member.collisions())
      .add("unknown_names", member.name_binding().unknown())
      .add("locators_ignored", member.locators_ignored());
  if (const KeyService* keys = member.key_service()) {
    keys->add_summary(summary);
  }
  return summary;
}

// `header_changes`, and the last two causes in `untraced`, are released fields with one value left.
Answer ioam_report(Parts& parts, JsonObject summary) {
  const dataplane::TraceReceiver& traces = verified_traces(parts);
  const dataplane::Node& node = parts.plane->node();
  const dataplane::Counters& counters = node.counters;
  std::vector<JsonObject> interfaces;
  for (const auto& [ifindex, member] : node.interfaces().members) {
    interfaces.push_back(JsonObject().add("name", member.name).add("id", member.id));
  }
  summary.add("queue", node.snapshot.capabilities.xtables_queue ? "xtables" : "nftables")
      .add("header_changes", "copy")
      .add("capabilities", describe(node.snapshot.capabilities))
      .add("traced", counters.traced)
      .add("companions", counters.companions)
      .add("untraced", counters.untraced.json().add("new_connection", 0).add("hop_limit", 0))
      .add("signed", counters.signing[ioam::Signing::done])
      .add("not_signed", not_signed(counters))
      .add("by_ebpf", counters.by_ebpf)
      .add("by_output_cache", counters.by_output_cache)
      .add("overflowed", counters.overflowed)
      .add("refused", counters.refused_at_the_edge)
      .add("exports", export_counts(parts))
      .add("verdicts", counts_by_name(ioam::kVerdictNames, traces.verdicts()))
      .add("verifying", parts.verifier.occupancy())
      .add("skipped", traces.skipped())
      .add("unconfirmed", traces.unconfirmed())
      .add("paths", traces.paths().size())
      .add("paths_evicted", traces.paths().evicted())
      .add("interfaces", interfaces);
  const auto describe_tunnel = [&node](const RouterId& router, const auto& tunnel, auto& rows) {
    if (node.locators.reachable(router)) {
      rows.push_back(JsonObject()
                         .add("router_id", router.text())
                         .add("router_name", node.locators.names.name_of(router))
                         .add("node_id", node.locators.node_id(router))
                         .add("mtu", tunnel.mtu > 0 ? std::optional(tunnel.mtu) : std::nullopt)
                         .add("ready", node.tunnels.ready(tunnel))
                         .add("traced", tunnel.traced));
    }
  };
  return json_line({summary, "egresses", rows_of(node.tunnels.tunnels(), describe_tunnel)});
}

Answer verdicts_report(Parts& parts) {
  return answer_at_once(
      counts_by_name(ioam::kVerdictNames, verified_traces(parts).verdicts()).text() + "\n");
}

Answer paths_report(Parts& parts) {
  const dataplane::TraceReceiver& traces = verified_traces(parts);
  const Time now = monotonic_now();
  const trust::LocatorTable& locators = parts.plane->node().locators;
  return json_lines(joined_rows(traces.paths().rows(now),
                                traces.flows().rows(locators.self, locators.names, now)));
}

Answer protection_report(Parts& parts, const KernelCounts& counts) {
  const dataplane::Node& node = parts.plane->node();
  const dataplane::Counters& counters = node.counters;
  const auto by_kernel = std::make_shared<kernel::Xfrm::Counts>(parts.kernel_ah.past_counts());
  const auto describe_one = [&parts, &node, by_kernel](const protect::Association& each) {
    if (each.channel.to == node.locators.self) {
      *by_kernel += parts.kernel_ah.counts(node, each);
    }
    std::vector<std::string> holders;
    std::vector<std::optional<std::string>> holders_names;
    const RouterNames& names = node.locators.names;
    for (const RouterId& holder : each.holders) {
      holders.push_back(holder.text());
      holders_names.push_back(names.name_of(holder));
    }
    return JsonObject()
        .add("from", each.channel.from.text())
        .add("to", each.channel.to.text())
        .add("from_name", names.name_of(each.channel.from))
        .add("to_name", names.name_of(each.channel.to))
        .add("method", name(each.channel.auth))
        .add("spi", each.spi)
        .add("by", each.in_kernel ? "kernel" : "daemon")
        .add("shared_with", holders)
        .add("shared_with_names", holders_names)
        .add("expires", (each.expires - monotonic_now()) / 1s);
  };
  const auto totals = [&reported = parts.kernel_ah.reported, &counters, by_kernel, counts] {
    reported.packets = std::max(reported.packets, by_kernel->packets);
    reported.forged = std::max(reported.forged, by_kernel->forged);
    reported.replayed = std::max(reported.replayed, by_kernel->replayed);
    auto refused = counters.refused;
    refused[protect::Refusal::bare] += counts.bare;
    refused[protect::Refusal::replayed] += reported.replayed;
    // RFC 4302 B2.2: the kernel takes a packet from before its window for a later one.
    return JsonObject()
        .add("accepted", counters.accepted + reported.packets)
        .add("refused", refused.json().add("forged_or_late", reported.forged));
  };
  const dataplane::Associations& associations = parts.plane->associations();
  return json_line({JsonObject()
                        .add("ah", node.snapshot.capabilities.kernel_ah ? "kernel" : "daemon")
                        .add("sent", counters.protected_sent)
                        .add("unsent", counters.unsent.json().add("offloaded", counts.offloaded))
                        .add("undelivered", counters.undelivered + counts.strays)
                        .add("bad_requests", counters.bad_requests)
                        .add("bare_flows", counts.bare_flows),
                    "associations",
                    joined_rows(associations.outbound.rows(describe_one),
                                associations.inbound.rows(describe_one)),
                    totals});
}

// `segments` is a released field with one value left.
Answer steering_report(Parts& parts) {
  dataplane::Steering* steering = parts.plane->steering();
  if (steering == nullptr) {
    return answer_at_once("");
  }
  const auto survey =
      std::make_shared<SteeringSurvey>(survey_steering(*parts.plane, monotonic_now()));
  const dataplane::Node& node = parts.plane->node();
  const dataplane::Counters& counters = node.counters;
  const policy::Statement& own = node.snapshot.own->statement;
  // A reload may end policy routing between two rows.
  const auto paths = [&parts, survey,
                      last = std::optional<policy::PathName>()](auto& rows) mutable {
    dataplane::Steering* still = parts.plane->steering();
    if (still == nullptr ||
        !policy::describe_next_path(still->paths().states(), parts.plane->node().locators.names,
                                    last, rows, monotonic_now())) {
      return false;
    }
    rows.back().add("prefixes", survey->prefixes[*last]);
    return true;
  };
  return json_line(
      {JsonObject()
           .add("segments", "daemon")
           .add("links", own.links.size())
           .add("links_unproven", node.snapshot.own->links.size() - own.links.size())
           .add("stretches", policy::stretches_of(own).value_or(std::vector<policy::Link>()).size())
           .add("offers", own.offers.size())
           .add("statements", steering->database().entries().size())
           .add("steered", counters.steered)
           .add("unsteered", counters.unsteered.json())
           .add("as_a_hop", counters.as_a_hop.json().add("send_failed", counters.unrelayed))
           .add("bad_replies", counters.bad_replies)
           .add("rules", survey->rules),
       "paths", paths});
}

Answer judgement_report(Parts& parts, std::shared_ptr<const policy::Policy> wish,
                        FetchErrors routers) {
  return json_lines(Judge(parts, std::move(wish), std::move(routers)));
}

}  // namespace shinar
