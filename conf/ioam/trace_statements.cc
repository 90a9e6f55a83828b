#include "conf/ioam/trace_statements.h"

#include "base/text.h"
#include "conf/ioam/identity_statements.h"
#include "conf/ioam/protection_statements.h"
#include "conf/key_statement.h"
#include "conf/limits.h"
#include "trust/mceliece.h"

namespace shinar::conf {
namespace {

uint32_t parse_fields(Words& words) {
  std::array<std::string_view, ioam::kTraceFields.size()> names;
  std::ranges::transform(ioam::kTraceFields, names.begin(), &ioam::TraceField::name);
  // The node id is how a validator finds each hop's key.
  uint32_t bits = ioam::kNodeIdField;
  for (const std::string_view name : split(words.take("fields with commas between them"), ',')) {
    bits |= ioam::kTraceFields[Words(as_word(name), words.where()).keyword(names)].bits;
  }
  return bits;
}

TraceRule read_trace_rule(Configuration& configuration, Words& words) {
  constexpr std::array<std::string_view, 6> kOwnWords{"options", "sample", "integrity",
                                                      "mac",     "fields", "hops"};
  TraceRule rule;
  rule.selector =
      parse_packet_selector(configuration, words, kOwnWords, [&](std::string_view word) {
        if (word == "sample") {
          rule.sample = words.integer(1, 1'000'000);
        } else if (word == "integrity") {
          rule.plan.method = static_cast<trust::Method>(words.keyword(trust::kMethodNames));
        } else if (word == "options") {
          rule.plan.options = parse_option_list(words, false);
        } else if (word == "mac") {
          rule.plan.mac = static_cast<trust::HopMac>(words.keyword(trust::kHopMacNames));
        } else if (word == "fields") {
          rule.plan.fields = parse_fields(words);
        } else {
          rule.plan.hops = words.integer(2, ioam::Integrity::kMaxHops);
        }
      });
  if (rule.selector.protocol == kAnyProtocol) {
    words.fail("expected no anyproto in ioam-trace: it selects kernel routes, not packets");
  }
  const FilterAction& action = rule.selector.action;
  if (action != FilterAction{} && action != FilterAction{kInfinity}) {
    words.fail("expected no action but allow or deny in ioam-trace");
  }
  const trust::Method method = rule.plan.method;
  if (method != trust::Method::hop_mac && rule.plan.mac != trust::HopMac::hmac_sha256 &&
      (method != trust::Method::chained_mac || rule.plan.mac != trust::HopMac::aes_cmac)) {
    words.fail("'mac {}' does not go with 'integrity {}'", name(rule.plan.mac), name(method));
  }
  if (!rule.plan.has(dataplane::kWithTrace) &&
      (needs_identity(method) || method == trust::Method::hop_mac)) {
    words.fail("with no trace, expected integrity chained-mac, gmac or none");
  }
  if (method == trust::Method::ratchet && !trust::built_with_mceliece()) {
    words.fail("the ratchet needs a daemon that is built with -DSHINAR_MCELIECE=ON");
  }
  return rule;
}

std::string print_trace_rule(const TraceRule& rule) {
  std::string text = "ioam-trace" + print_selectors(rule.selector);
  if (!rule.selector.action.allows()) {
    return text + " deny";
  }
  text += fmt::format(" sample {} integrity {}", rule.sample, name(rule.plan.method));
  if (rule.plan.mac != trust::HopMac::hmac_sha256) {
    text += fmt::format(" mac {}", name(rule.plan.mac));
  }
  text += rule.plan.options != dataplane::kWithTrace ? print_option_list(rule.plan.options) : "";
  text += fmt::format(" hops {}", rule.plan.hops);
  const char* separator = " fields ";
  for (const ioam::TraceField& field : ioam::kTraceFields) {
    if ((rule.plan.fields & field.bits) != 0) {
      text.append(std::exchange(separator, ",")).append(field.name);
    }
  }
  return text;
}

RouterId router_field(Words& words) {
  words.keyword(std::array<std::string_view, 1>{"router"});
  return words.router_id();
}

}  // namespace

void parse_ioam_domain(Configuration& configuration, Words& words) {
  constexpr std::array<std::string_view, 10> kFields{
      "kernel-ah", "spao-window",          "namespace",    "option-type", "queue",
      "data",      "kernel-encapsulation", "output-cache", "ebpf",        "threads"};
  IoamSettings& settings = configuration.ioam;
  DomainStatement& domain = settings.domain_statement.emplace(DomainStatement{words.where()});
  if (std::ranges::count(kFields, words.peek()) == 0) {
    if (!trust::DomainParameters::parse_prefix(words.peek())) {
      words.expected("an IPv6 /48 such as fd77:1:2::/48");
    }
    domain.prefix = words.prefix();
  }
  while (!words.empty()) {
    const std::string_view field = kFields[words.keyword(kFields)];
    if (field == "namespace") {
      domain.namespace_id = static_cast<uint16_t>(words.integer(0, UINT16_MAX));
    } else if (field == "option-type") {
      domain.integrity_type =
          static_cast<uint8_t>(words.integer(ioam::kDirectExport + 1, UINT8_MAX));
    } else if (field == "queue") {
      settings.queue = static_cast<uint16_t>(words.integer(0, UINT16_MAX - kMaxTraceRules));
    } else if (field == "kernel-ah") {
      settings.kernel_ah = words.boolean().value_or(true);
    } else if (field == "output-cache") {
      settings.output_cache = words.boolean().value_or(true);
    } else if (field == "ebpf") {
      settings.ebpf = words.boolean().value_or(true);
    } else if (field == "threads") {
      settings.threads = words.integer(1, kMaxSendingThreads);
    } else if (field == "spao-window") {
      settings.spao_window = words.duration(1s, 100ms, 600s);
    } else if (field == "data") {
      settings.node.namespace_data = words.integer(0, UINT32_MAX - 1);
    } else {
      settings.kernel_encapsulation = words.boolean().value_or(true);
    }
  }
  settle_domain(configuration);
}

void parse_ioam_key(Configuration& configuration, Words& words) {
  RouterId router;
  KeyEntry entry =
      parse_key_fields(configuration, words, "router", [&] { router = words.router_id(); },
                       {MacAlgorithm::hmac_sha256, MacAlgorithm::aes_cmac});
  configuration.ioam.keys.put(router, std::move(entry));
  if (configuration.ioam.keys.size() > kMaxConfiguredRouters) {
    words.fail("expected keys for at most {} routers", kMaxConfiguredRouters);
  }
}

void parse_ioam_node(Configuration& configuration, Words& words) {
  const RouterId router = router_field(words);
  words.keyword(std::array<std::string_view, 1>{"id"});
  configuration.ioam.node_ids.put({router, words.integer(0, 0xfffffe)});
  if (configuration.ioam.node_ids.size() > kMaxConfiguredRouters) {
    words.fail("expected node ids for at most {} routers", kMaxConfiguredRouters);
  }
}

void parse_ioam_snapshot(Configuration& configuration, Words& words) {
  ioam::NodeSettings& node = configuration.ioam.node;
  words.keyword(std::array<std::string_view, 1>{"schema"});
  node.schema = words.integer(0, ioam::kNoSchema - 1);
  words.keyword(std::array<std::string_view, 1>{"text"});
  if (words.peek().empty() || words.peek().size() > ioam::kMaxSnapshotSize) {
    words.expected(fmt::format("1 to {} bytes", ioam::kMaxSnapshotSize));
  }
  const std::string_view text = words.take("text");
  node.snapshot.assign(text.begin(), text.end());
  node.snapshot.resize((text.size() + 3) / 4 * 4);
}

void parse_ioam_trace(Configuration& configuration, Words& words) {
  if (configuration.ioam.rules.size() >= kMaxTraceRules) {
    words.fail("expected at most {} ioam-trace rules", kMaxTraceRules);
  }
  configuration.ioam.rules.push_back(read_trace_rule(configuration, words));
}

void flush_ioam(Configuration& configuration, Words& words) {
  constexpr std::array<std::string_view, 3> kKinds{"ioam-trace", "ioam-key", "ioam-domain"};
  IoamSettings& settings = configuration.ioam;
  const std::string_view kind = kKinds[words.keyword(kKinds)];
  if (kind == "ioam-domain") {
    settings = {};
  } else if (kind == "ioam-key") {
    if (settings.keys.erase(router_field(words)) == 0) {
      words.fail("no such key");
    }
  } else if (std::erase(settings.rules, read_trace_rule(configuration, words)) == 0) {
    words.fail("no such rule");
  }
}

void require_own_key(const IoamSettings& settings, const RouterId& own_id) {
  for (const TraceRule& rule : settings.rules) {
    if (rule.selector.action.allows() && rule.plan.method != trust::Method::none &&
        !settings.keys.contains(own_id) && !settings.identity) {
      throw Error("{}: expected an ioam-key for this router, {}, an identity, or 'integrity none'",
                  rule.selector.provenance.text, own_id.text());
    }
  }
}

void validate_ioam(const Configuration& configuration) {
  const IoamSettings& settings = configuration.ioam;
  if (!settings.domain && !(settings.rules.empty() && settings.keys.empty())) {
    throw Error("{}: expected an ioam-domain statement as well",
                settings.rules.empty() ? settings.keys.begin()->second.where
                                       : settings.rules.front().selector.provenance.text);
  }
  for (const TraceRule& rule : settings.rules) {
    const std::string& where = rule.selector.provenance.text;
    if (needs_identity(rule.plan.method) && !settings.identity) {
      throw Error("{}: 'integrity {}' needs an identity statement", where, name(rule.plan.method));
    }
    if (rule.plan.method == trust::Method::gmac &&
        (settings.domain->integrity_type == ioam::kProtectedTrace ||
         settings.domain->integrity_type == ioam::kProtectedEdgeToEdge)) {
      throw Error("{}: gmac has Option-Types 64 and 67 itself; choose another option-type", where);
    }
  }
  const auto routers = trust::index_by_node_id(settings.node_ids, settings.keys.entries());
  if (const auto first = std::ranges::adjacent_find(routers, {}, &trust::NumberedRouter::first);
      first != routers.end()) {
    const RouterId& second = std::next(first)->second;
    throw Error("{}: routers {} and {} both have node id {}; give one another with ioam-node",
                settings.keys.find(second)->second.where, first->second.text(), second.text(),
                first->first);
  }
  if (configuration.router_id) {
    require_own_key(settings, *configuration.router_id);
  }
}

void print_ioam(const IoamSettings& settings, Listing& lines) {
  const ioam::NodeSettings& node = settings.node;
  if (const auto& domain = settings.domain) {
    std::string line = fmt::format(
        "ioam-domain {} namespace {} option-type {} queue {}{}{}", domain->prefix.text(),
        domain->namespace_id, domain->integrity_type, settings.queue,
        node.namespace_data ? fmt::format(" data {}", *node.namespace_data) : "",
        settings.kernel_encapsulation ? "" : " kernel-encapsulation false");
    line += settings.kernel_ah ? "" : " kernel-ah false";
    line += settings.output_cache ? "" : " output-cache false";
    line += settings.ebpf ? "" : " ebpf false";
    line += settings.threads == 1 ? "" : fmt::format(" threads {}", settings.threads);
    if (settings.spao_window != protect::kDefaultSpaoWindow) {
      line += " spao-window " + decimal(settings.spao_window, 1s);
    }
    lines.add(line);
  }
  if (node.schema) {
    const std::string text(node.snapshot.begin(), std::ranges::find(node.snapshot, 0));
    lines.add(fmt::format("ioam-snapshot schema {} text {}", *node.schema, as_word(text)));
  }
  lines.add_each(settings.node_ids, [](const auto& node_id) {
    return fmt::format("ioam-node router {} id {}", node_id.first.text(), node_id.second);
  });
  lines.add_each(settings.keys, [](const auto& key) {
    return "ioam-key router " + key.first.text() + print_key_fields(key.second);
  });
  lines.add_each(settings.rules, print_trace_rule);
}

}  // namespace shinar::conf
