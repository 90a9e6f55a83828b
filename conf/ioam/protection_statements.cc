#include "conf/ioam/protection_statements.h"

#include "base/text.h"
#include "conf/key_statement.h"
#include "conf/limits.h"

namespace shinar::conf {
namespace {

using Names = std::array<std::string_view, 2>;
constexpr std::array<std::string_view, 4> kOptionNames{"trace", "e2e", "dex", "pot"};  // by bit
constexpr Names kKeyTypes{"as-host", "host-host"};
constexpr Names kDirections{"sender", "receiver"};
constexpr Names kExportFormats{"json", "ipfix"};
constexpr size_t kShortestSoundKey = 16;

ProtectRule read_protect_rule(Configuration& configuration, Words& words) {
  constexpr std::array<std::string_view, 7> kOwnWords{
      "with", "options", "sample", "transit", "algorithm", "key-type", "direction"};
  ProtectRule rule;
  std::optional<ioam::AuthProtocol> auth;
  std::string_view for_spao;
  rule.selector =
      parse_packet_selector(configuration, words, kOwnWords, [&](std::string_view word) {
        if (word == "with") {
          auth = static_cast<ioam::AuthProtocol>(words.keyword(ioam::kAuthProtocolNames));
        } else if (word == "options") {
          rule.options = parse_option_list(words, true);
        } else if (word == "transit") {
          rule.transit = true;
        } else if (word == "sample") {
          rule.sample = words.integer(1, 1'000'000);
        } else if (for_spao = word; word == "algorithm") {
          rule.algorithm =
              static_cast<ioam::SpaoAlgorithm>(words.keyword(ioam::kSpaoAlgorithmNames));
        } else if (word == "key-type") {
          rule.key.host_to_host = words.keyword(kKeyTypes) == 1;
        } else {
          rule.key.receiver_side = words.keyword(kDirections) == 1;
        }
      });
  require_packet_selectors(rule.selector, false, words);
  if (!auth) {
    words.fail("expected 'with ah', 'with spao' or 'with none'");
  }
  rule.auth = *auth;
  if (!for_spao.empty() && auth != ioam::AuthProtocol::spao) {
    words.fail("'{}' goes only with spao", for_spao);
  }
  if (rule.options != 0 && auth == ioam::AuthProtocol::none) {
    words.fail("'options' goes only with ah or spao");
  }
  return rule;
}

PacketSelector read_requirement(Configuration& configuration, Words& words) {
  PacketSelector rule = parse_packet_selector(configuration, words);
  // The first release took `local` beside `proto` here, and ignored it.
  rule.local = rule.local && !rule.protocol;
  require_packet_selectors(rule, true, words);
  if (rule.router_id && rule.application.asks_the_host()) {
    words.fail(
        "'id' cannot go with '{}': the sender is checked before the packet reaches the firewall "
        "or a socket",
        rule.application.mark ? "mark" : "uid");
  }
  if (rule.application.uid && rule.protocol != 0 && rule.protocol != net::kTcp &&
      rule.protocol != net::kUdp) {
    words.fail("with 'uid', expected proto 6 or 17: only TCP and UDP sockets can be looked up");
  }
  return rule;
}

std::pair<RouterId, RouterId> read_pair(Words& words) {
  const RouterId one = words.router_id();
  const RouterId other = words.router_id();
  if (one == other) {
    words.fail("expected two different routers");
  }
  return std::minmax(one, other);
}

}  // namespace

void require_packet_selectors(const PacketSelector& rule, bool at_egress, Words& words) {
  const bool other = at_egress ? rule.local : rule.router_id || rule.interface;
  if (other || rule.destination.limits_length() || rule.source.limits_length() || rule.neighbour ||
      rule.protocol == kAnyProtocol || rule.action != FilterAction{}) {
    words.fail(
        "expected no selectors but ip, src-ip, proto, port, src-port, dscp, mark, uid{}, and no "
        "action",
        at_egress ? ", if and id" : " and local");
  }
}

uint8_t parse_option_list(Words& words, bool for_protection) {
  uint8_t options = 0;
  for (const std::string_view name : split(words.take("options with commas between them"), ',')) {
    const size_t bit = Words(as_word(name), words.where()).keyword(kOptionNames);
    if (for_protection && (name == "trace" || name == "pot")) {
      words.fail(
          "AH and SPAO cannot protect a {} option, because routers change it on the way; "
          "an ioam-trace rule for the same packets adds a trace that each router signs",
          name);
    }
    if (name == "pot") {
      words.fail("expected trace, e2e or dex; proof of transit is not offered");
    }
    options |= static_cast<uint8_t>(1 << bit);
  }
  if (options == 0) {
    words.fail("expected at least one option");
  }
  return options;
}

std::string print_option_list(uint8_t options) {
  std::string text;
  for (size_t bit = 0; bit < kOptionNames.size(); ++bit) {
    if ((options >> bit & 1) != 0) {
      text.append(text.empty() ? " options " : ",").append(kOptionNames[bit]);
    }
  }
  return text;
}

void parse_protect(Configuration& configuration, Words& words) {
  if (configuration.ioam.protect.size() == kMaxProtectRules) {
    words.fail("expected at most {} protect rules", kMaxProtectRules);
  }
  configuration.ioam.protect.push_back(read_protect_rule(configuration, words));
}

void parse_require_protection(Configuration& configuration, Words& words) {
  if (configuration.ioam.required.size() == kMaxProtectRules) {
    words.fail("expected at most {} require-protection rules", kMaxProtectRules);
  }
  configuration.ioam.required.push_back(read_requirement(configuration, words));
}

void parse_protection_key(Configuration& configuration, Words& words) {
  std::pair<RouterId, RouterId> pair;
  KeyEntry entry =
      parse_key_fields(configuration, words, "between", [&] { pair = read_pair(words); },
                       {MacAlgorithm::hmac_sha256, MacAlgorithm::aes_cmac});
  if (entry.key && entry.key->secret().size() < kShortestSoundKey) {
    configuration.warnings.push_back(fmt::format(
        "{}: a protection-key of under {} bytes can be guessed; babelctl keygen makes one",
        words.where(), kShortestSoundKey));
  }
  configuration.ioam.pair_keys.put(pair, std::move(entry));
  if (configuration.ioam.pair_keys.size() > kMaxPairKeys) {
    words.fail("expected at most {} protection keys", kMaxPairKeys);
  }
}

void parse_ioam_export(Configuration& configuration, Words& words) {
  constexpr std::array<std::string_view, 3> kFields{"to", "port", "rate"};
  ExportSettings settings{words.where(), words.keyword(kExportFormats) == 1};
  while (!words.empty()) {
    const std::string_view field = kFields[words.keyword(kFields)];
    if (field == "to") {
      settings.collector = words.address();
    } else if (field == "port") {
      settings.port = static_cast<uint16_t>(words.integer(1, UINT16_MAX));
    } else {
      settings.rate = words.integer(1, 100'000);
    }
  }
  if (settings.ipfix && !settings.collector) {
    words.fail("expected 'to ADDRESS' for IPFIX");
  }
  configuration.ioam.exports = std::move(settings);
}

bool flush_protection(Configuration& configuration, Words& words) {
  IoamSettings& settings = configuration.ioam;
  size_t removed = 0;
  if (words.accept("protect")) {
    removed = std::erase(settings.protect, read_protect_rule(configuration, words));
  } else if (words.accept("require-protection")) {
    removed = std::erase(settings.required, read_requirement(configuration, words));
  } else if (words.accept("protection-key")) {
    words.keyword(std::array<std::string_view, 1>{"between"});
    removed = settings.pair_keys.erase(read_pair(words));
  } else if (words.accept("ioam-export")) {
    if (settings.exports) {
      settings.exports.reset();
      removed = 1;
    }
  } else {
    return false;
  }
  if (removed == 0) {
    words.fail("no such statement");
  }
  return true;
}

void validate_protection(const IoamSettings& settings) {
  const bool has_rules = !settings.protect.empty() || !settings.required.empty();
  if (!has_rules && settings.pair_keys.empty() && !settings.exports) {
    return;
  }
  const std::string& where = !settings.protect.empty()
                                 ? settings.protect[0].selector.provenance.text
                             : !settings.required.empty() ? settings.required[0].provenance.text
                             : settings.exports           ? settings.exports->where
                                                : settings.pair_keys.begin()->second.where;
  if (!settings.domain) {
    throw Error("{}: expected an ioam-domain statement as well", where);
  }
  if (has_rules && !settings.identity && settings.pair_keys.empty()) {
    throw Error("{}: expected an identity or a protection-key as well", where);
  }
}

std::string print_protect_rule(const ProtectRule& rule) {
  std::string text =
      fmt::format("protect{} with {}", print_selectors(rule.selector), name(rule.auth));
  if (rule.auth == ioam::AuthProtocol::spao) {
    text += fmt::format(" algorithm {} key-type {} direction {}",
                        ioam::kSpaoAlgorithmNames[static_cast<size_t>(rule.algorithm)],
                        kKeyTypes[rule.key.host_to_host ? 1 : 0],
                        kDirections[rule.key.receiver_side ? 1 : 0]);
  }
  text += rule.options != 0 ? print_option_list(rule.options) : "";
  text += rule.transit ? " transit" : "";
  return text + (rule.sample != 1 ? fmt::format(" sample {}", rule.sample) : "");
}

void print_protection(const IoamSettings& settings, Listing& lines) {
  lines.add_each(settings.pair_keys, [](const auto& key) {
    const auto& [pair, entry] = key;
    return fmt::format("protection-key between {} {}{}", pair.first.text(), pair.second.text(),
                       print_key_fields(entry));
  });
  lines.add_each(settings.protect, print_protect_rule);
  for (const PacketSelector& rule : settings.required) {
    lines.add("require-protection" + print_selectors(rule));
  }
  if (const auto& exports = settings.exports) {
    lines.add(fmt::format("ioam-export {}{} port {} rate {}",
                          kExportFormats[exports->ipfix ? 1 : 0],
                          exports->collector ? " to " + exports->collector->text() : "",
                          exports->port, exports->rate));
  }
}

}  // namespace shinar::conf
