#include "babelctl/commands/metrics.h"

#include "babelctl/failure.h"
#include "base/text.h"

namespace shinar::ctl {
namespace {

struct Family {
  const char* field;
  std::string_view name;  // counters end in _total
  std::string_view help;
  const char* member_label = nullptr;  // for a field that is an object of counts
  double scale = 1;
};

struct Label {
  const char* name;
  const char* field;
  // It is left out with this value, so that the series from before it existed keep their names.
  const char* usual = nullptr;
};

// A label with a router's name, which is left out if it has none.
constexpr Label name_label(const char* name, const char* field = nullptr) {
  return {name, field != nullptr ? field : name, "-"};
}

constexpr auto kStatus = std::array{
    Family{"uptime", "uptime_seconds", "Time since the daemon started."},
    Family{"seqno", "seqno", "The sequence number of this router's own routes."},
    Family{"neighbours", "neighbours", "Entries in the neighbour table."},
    Family{"neighbours_reachable", "neighbours_reachable", "Neighbours with a finite cost."},
    Family{"prefixes", "prefixes", "Prefixes in the table, also recently lost ones."},
    Family{"routes", "routes", "Routes learnt from neighbours."},
    Family{"local_routes", "local_routes", "Kernel routes and addresses that are redistributed."},
    Family{"installed_routes", "installed_routes", "Routes of ours in the kernel."},
    Family{"uninstallable_routes", "uninstallable_routes", "Prefixes that the kernel refuses."},
    Family{"pending_requests", "pending_requests", "Seqno requests that await an answer."},
    Family{"table_overflows", "table_overflows_total", "Local routes and sources past a limit."},
    Family{"kernel_writes", "kernel_writes_total", "Route changes sent to the kernel."},
    Family{"kernel_errors", "kernel_errors_total", "Route changes that the kernel refused."},
    Family{"kernel_repairs", "kernel_repairs_total", "Kernel routes found wrong and repaired."},
    Family{"netlink_overruns", "netlink_overruns_total", "Times that kernel events were lost."},
    Family{"clients", "clients", "Connections to the local socket."},
    Family{"clients_refused", "clients_refused_total", "Connections past the limit."},
    Family{"log_lines_dropped", "log_lines_dropped_total", "Log lines that could not be written."},
    Family{"longest_turn_ms", "longest_turn_seconds",
           "The longest that the routing loop has been busy at once.", nullptr, 0.001},
    Family{"uplinks_down", "uplinks_down", "Routes that a check keeps from being announced."},
    Family{"reloads", "reloads_total", "Successful reloads."},
};

constexpr auto kInterface = std::array{
    Family{"up", "interface_up", "Whether Babel runs on the interface."},
    Family{"packets_received", "interface_received_packets_total", "Babel packets received."},
    Family{"bytes_received", "interface_received_bytes_total", "Babel bytes received."},
    Family{"packets_sent", "interface_sent_packets_total", "Babel packets sent."},
    Family{"bytes_sent", "interface_sent_bytes_total", "Babel bytes sent."},
    Family{"send_errors", "interface_send_errors_total", "Packets that could not be sent."},
    Family{"retransmissions", "interface_retransmissions_total", "Update packets sent again."},
    Family{"probes", "interface_probes_total", "Liveness probes and full-sized probes sent."},
    Family{"suspicions", "interface_suspicions_total", "Times that a neighbour became suspect."},
    Family{"refused", "interface_refused_total", "Packets and TLVs refused.", "cause"},
};

constexpr auto kNeighbour = std::array{
    Family{"cost", "neighbour_cost", "The link's cost; 65535 is unreachable."},
    Family{"rxcost", "neighbour_rxcost", "The cost of receiving from the neighbour."},
    Family{"txcost", "neighbour_txcost", "The cost of sending to the neighbour."},
    Family{"suspect", "neighbour_suspect", "Whether it has stopped answering probes."},
    Family{"unicast_loss", "neighbour_unicast_loss_ratio", "The share of full-sized probes lost."},
    Family{"throughput_kbps", "neighbour_throughput_bytes_per_second",
           "What the 802.11 driver expects.", nullptr, 125},
    Family{"rtt_ms", "neighbour_rtt_seconds", "The smoothed round-trip time.", nullptr, 0.001},
    Family{"routes", "neighbour_routes", "Routes learnt from the neighbour."},
    Family{"refused", "neighbour_refused_total", "Its packets and TLVs refused.", "cause"},
};

constexpr auto kUplink = std::array{
    Family{"up", "uplink_up", "Whether the route passes its check, and so is announced."},
    Family{"echoes", "uplink_echoes_total", "Rounds of echoes through the route."},
    Family{"answers", "uplink_answers_total", "Those that any address answered."},
    Family{"failures", "uplink_failures_total", "Times that the answers stopped."},
};

constexpr auto kIoam = std::array{
    Family{"verdicts", "ioam_verdicts_total", "Traces that ended here.", "verdict"},
    Family{"skipped", "ioam_skipped_total", "Traces that the verifier had no room for."},
    Family{"unconfirmed", "ioam_unconfirmed_total", "Traces whose freshness stayed unknown."},
    Family{"traced", "ioam_traced_total", "Traces that the daemon has started."},
    Family{"companions", "ioam_companions_total", "Those that went beside their packet."},
    Family{"untraced", "ioam_untraced_total", "Sampled packets that had no trace.", "cause"},
    Family{"signed", "ioam_signed_total", "Traces signed in transit."},
    Family{"not_signed", "ioam_not_signed_total", "Traces left unsigned in transit.", "cause"},
    Family{"by_ebpf", "ioam_ebpf_total", "Packets that the eBPF program has forwarded or signed."},
    Family{"by_output_cache", "ioam_output_cache_total", "Packets sent straight to their link."},
    Family{"overflowed", "ioam_overflowed_total",
           "Protected or steered packets that arrived faster than the daemon read them."},
    Family{"refused", "ioam_refused_total", "Packets with IOAM from outside the domain."},
    Family{"routers_certified", "ioam_routers_certified", "Routers that have shown a certificate."},
    Family{"routers_failing", "ioam_routers_failing", "Routers whose keys cannot be fetched."},
    Family{"key_requests_refused", "ioam_key_requests_refused_total",
           "Connections to the key service that were turned away."},
    Family{"exports", "ioam_exports_total", "Packets that asked for Direct Export.", "outcome"},
    Family{"paths", "ioam_paths", "Paths with statistics."},
    Family{"paths_evicted", "ioam_paths_evicted_total", "Paths forgotten to make room."},
    Family{"collisions", "ioam_id_collisions", "Node and interface ids that are not unique."},
};

constexpr auto kProtection = std::array{
    Family{"sent", "protection_sent_total", "Packets sent with AH or SPAO."},
    Family{"unsent", "protection_unsent_total", "Packets that could not be protected.", "cause"},
    Family{"accepted", "protection_accepted_total", "Protected packets that were let in."},
    Family{"undelivered", "protection_undelivered_total",
           "Of those, lost on their way to the kernel."},
    Family{"refused", "protection_refused_total", "Packets that were kept out.", "cause"},
    Family{"bad_requests", "protection_bad_requests_total", "Requests under a key that we lack."},
};

constexpr auto kSteering = std::array{
    Family{"steered", "policy_steered_total", "Packets sent along a compliant path."},
    Family{"unsteered", "policy_unsteered_total", "Selected packets that were not.", "cause"},
    Family{"as_a_hop", "policy_hop_packets_total", "Steered packets that came here.", "outcome"},
    Family{"statements", "policy_statements", "Other routers' statements that are held."},
};

constexpr auto kSteeredPath = std::array{
    Family{"up", "policy_path_up", "Whether a compliant path exists."},
    Family{"sent", "policy_path_sent_total", "Packets sent along the present path."},
    Family{"confirmed", "policy_path_confirmed_total", "Those with every hop's proof."},
    Family{"unverified", "policy_path_unverified_stretches",
           "Parts through routers that prove nothing."},
    Family{"round_trip_us", "policy_path_round_trip_seconds",
           "Of the latest probes, if it is probed.", nullptr, 1e-6},
    Family{"loss", "policy_path_loss_ratio", "Of the latest packets or probes."},
    Family{"standby", "policy_path_standby", "Whether another compliant path is ready."},
    Family{"moves", "policy_path_moves_total", "How often a path was left."},
    Family{"faults", "policy_path_faults_total", "What the hops have reported.", "cause"},
};

constexpr auto kAttestation = std::array{
    Family{"endorsed", "attestation_endorsed", "Whether the verifier endorses the router."},
    Family{"checked_ago", "attestation_check_age_seconds",
           "Time since the router's last quote was appraised."},
    Family{"good_for", "attestation_remaining_seconds", "Time until the endorsement expires."},
};

constexpr auto kFlow = std::array{
    Family{"packets", "ioam_e2e_packets_total", "Packets with an Edge-to-Edge option."},
    Family{"lost", "ioam_e2e_lost", "Gaps in their sequence numbers."},
    Family{"reordered", "ioam_e2e_reordered_total", "Those that were overtaken."},
    Family{"wait_us", "ioam_e2e_wait_seconds", "Their recent waiting.", nullptr, 1e-6},
};

constexpr auto kPath = std::array{
    Family{"packets", "ioam_path_packets_total", "Traces that came by the path."},
    Family{"wait_us", "ioam_path_wait_seconds", "Recent waiting along the path.", nullptr, 1e-6},
};

constexpr auto kLink = std::array{
    Family{"sent", "ioam_link_packets_total", "Signed traces that entered the link."},
    Family{"lost", "ioam_link_lost_total", "Signed traces that were lost on the link."},
};

constexpr auto kIngress = std::array{
    Family{"lost_on_all_paths", "ioam_lost",
           "Signed traces from the ingress that have not arrived intact."},
    Family{"path_changes", "ioam_path_changes", "Changes between the ingress's known paths."},
};

std::string label(std::string_view name, std::string_view value) {
  std::string text = fmt::format(",{}=\"", name);
  for (const char character : printable(value)) {
    text += character == '"' || character == '\\' ? "\\" : "";
    text += character;
  }
  return text + '"';
}

void write_sample(std::string& out, const Family& family, const std::string& labels,
                  const Json& value) {
  if (value.is_null()) {
    return;
  }
  const double number = value.is_boolean() ? (value == true ? 1 : 0) : value.get<double>();
  out += fmt::format("babel_{}{} {}\n", family.name,
                     labels.empty() ? "" : "{" + labels.substr(1) + "}",
                     decimal_text(number * family.scale));
}

void write_families(std::string& out, std::span<const Family> families, const Json& rows,
                    std::initializer_list<Label> identity) {
  for (const Family& family : families) {
    out += fmt::format("# HELP babel_{0} {1}\n# TYPE babel_{0} {2}\n", family.name, family.help,
                       family.name.ends_with("_total") ? "counter" : "gauge");
    for (const Json& row : rows) {
      std::string labels;
      for (const Label& each : identity) {
        const std::string text = cell(row, each.field).text;
        if (each.usual == nullptr || text != each.usual) {
          labels += label(each.name, text);
        }
      }
      const Json value = row.value(family.field, Json());
      if (family.member_label == nullptr) {
        write_sample(out, family, labels, value);
        continue;
      }
      for (const auto& [member, count] : value.items()) {
        write_sample(out, family, labels + label(family.member_label, member), count);
      }
    }
  }
}

// One link may be on many paths.
void write_links(std::string& out, const Json& paths) {
  std::map<std::string, Json> links;
  for (const Json& path : paths) {
    for (const Json& link : path.value("links", Json::array())) {
      const std::string ends =
          cell(link, "from").text + cell(link, "to").text + cell(link, "stretch").text;
      if (const auto [sum, fresh] = links.try_emplace(ends, link); !fresh) {
        for (const char* count : {"sent", "lost"}) {
          sum->second[count] = sum->second[count].get<uint64_t>() + link.at(count).get<uint64_t>();
        }
      }
    }
  }
  Json rows = Json::array();
  for (const auto& [ends, link] : links) {
    rows.push_back(link);
  }
  write_families(out, kLink, rows,
                 {{"from", "from"},
                  {"from_name", "from_name"},
                  {"to", "to"},
                  {"to_name", "to_name"},
                  {"stretch", "stretch"}});
}

void write_paths(std::string& out, const Json& rows) {
  Json paths = Json::array();
  Json flows = Json::array();
  for (const Json& row : rows) {
    (row.value("kind", "") == "e2e" ? flows : paths).push_back(row);
  }
  write_families(out, kFlow, flows,
                 {{"ingress", "ingress"}, name_label("ingress_name"), {"assurance", "assurance"}});
  Json current = Json::array();
  for (Json& path : paths) {
    std::string hops;
    std::string names;
    int64_t wait = 0;
    for (const Json& hop : path.at("hops")) {
      hops +=
          std::string(hop.at("silent_before").get<size_t>(), '*') + cell(hop, "node_id").text + " ";
      names += (names.empty() ? "" : " ") + cell(hop, "router_name").text;
      if (!hop.at("wait_us").is_null()) {
        wait += hop.at("wait_us").get<int64_t>();
      }
    }
    path["nodes"] = hops + (path.at("overflow") == true ? "..." : ".");
    path["routers"] = names.find_first_not_of("- ") != std::string::npos ? names : "-";
    path["wait_us"] = wait;
    if (path.at("current") == true) {
      current.push_back(path);
    }
  }
  write_families(out, kPath, paths,
                 {{"ingress", "ingress"},
                  name_label("ingress_name"),
                  {"verified", "verified"},
                  {"nodes", "nodes"},
                  name_label("routers")});
  write_links(out, paths);
  write_families(out, kIngress, current,
                 {{"ingress", "ingress"}, name_label("ingress_name"), {"verified", "verified"}});
}

void write_attestation(std::string& out, Json rows) {
  if (rows.empty()) {
    return;
  }
  for (Json& row : rows) {
    row["endorsed"] = row.at("state") == "endorsed";
  }
  write_families(out, kAttestation, rows,
                 {{"router_id", "router_id"},
                  name_label("router_name"),
                  {"verifier", "verifier"},
                  name_label("verifier_name")});
}

// A report of one row, or none if it is null.
void write_report(std::string& out, std::span<const Family> families, const Json& report) {
  if (!report.is_null()) {
    write_families(out, families, Json::array({report}), {});
  }
}

}  // namespace

std::string liveness_metric(bool up) {
  std::string out;
  write_report(out, std::array{Family{"up", "up", "Whether the daemon answers on its socket."}},
               {{"up", up}});
  return out;
}

std::string metrics_text(const Overview& overview) {
  std::string out = liveness_metric(true);
  Json status = overview.status;
  status["info"] = 1;
  const Json uplinks = status.value("uplinks", Json::array());
  status["uplinks_down"] = std::count_if(
      uplinks.begin(), uplinks.end(), [](const Json& uplink) { return uplink.at("up") == false; });
  write_families(out, std::array{Family{"info", "info", "The daemon's version and router-id."}},
                 Json::array({status}),
                 {{"version", "version"}, {"router_id", "router_id"}, name_label("router_name")});
  write_report(out, kStatus, status);
  write_families(out, kInterface, overview.interfaces, {{"interface", "name"}});
  write_families(out, kNeighbour, overview.neighbours,
                 {{"interface", "interface"},
                  {"neighbour", "address"},
                  name_label("neighbour_name", "router_name")});
  if (!uplinks.empty()) {
    write_families(out, kUplink, uplinks,
                   {{"prefix", "prefix"},
                    {"from", "from"},
                    {"interface", "interface"},
                    {"via", "via"},
                    {"table", "table"},
                    {"priority", "priority"}});
  }
  const bool tracing = !overview.ioam.is_null();
  if (status.value("ioam", "off") != "off") {
    write_report(out,
                 std::array{Family{"up", "ioam_up", "Whether the configured data plane runs."}},
                 {{"up", tracing}});
  }
  write_report(out, kIoam, overview.ioam);
  write_report(out, kProtection, overview.protection);
  if (tracing) {
    write_paths(out, overview.paths);
  }
  write_report(out, kSteering, overview.steering);
  if (!overview.steering.is_null()) {
    Json paths = overview.steering.at("paths");
    // A rule with no route refuses its packets as surely as one with no compliant path.
    for (const Json& rule : overview.steering.value("rules", Json::array())) {
      const Json path{{"policy", rule.at("policy")}, {"egress", "none"}, {"hops", Json::array()}};
      if (rule.at("egresses") == 0 && std::find(paths.begin(), paths.end(), path) == paths.end()) {
        paths.push_back(path);
      }
    }
    for (Json& path : paths) {
      path["up"] = !path.at("hops").empty();
      path["standby"] =
          std::ranges::any_of(path.value("alternatives", Json::array()),
                              [](const Json& each) { return each.at("ready") == true; });
      path["prefer"] = path.value("prefer", "cost");
      path["stretches"] = path.value("allow_unverified", false) ? "allowed" : "refused";
    }
    write_families(out, kSteeredPath, paths,
                   {{"policy", "policy"},
                    {"egress", "egress"},
                    name_label("egress_name"),
                    {"prefer", "prefer", "cost"},
                    {"unverified", "stretches", "refused"}});
  }
  write_attestation(out, overview.attestation);
  return out;
}

int metrics(const Invocation& invocation) {
  Connection connection(invocation.socket);
  const Overview overview(connection);
  invocation.json ? print_json(overview.json()) : fmt::print("{}", metrics_text(overview));
  return kSuccess;
}

}  // namespace shinar::ctl
