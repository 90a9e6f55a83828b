#include "conf/grammar.h"

#include <set>

#include "base/text.h"
#include "conf/filter_rule.h"
#include "conf/global_options.h"
#include "conf/interface_name.h"
#include "conf/interface_options.h"
#include "conf/ioam_section.h"
#include "conf/key_statement.h"
#include "conf/limits.h"

namespace shinar::conf {
namespace {

void add_rule(Configuration& configuration, Words& words, FilterChain chain, bool first) {
  auto& rules = configuration.router.filters[chain];
  if (rules.size() >= kMaxRulesPerChain) {
    words.fail("expected at most {} rules in one chain", kMaxRulesPerChain);
  }
  if (first) {
    rules.push_front(parse_chain_rule(configuration, words, chain));
  } else {
    rules.push_back(parse_chain_rule(configuration, words, chain));
  }
}

template <FilterChain Chain>
void append_rule(Configuration& configuration, Words& words) {
  add_rule(configuration, words, Chain, false);
}

void prepend_rule(Configuration& configuration, Words& words) {
  add_rule(configuration, words, static_cast<FilterChain>(words.keyword(kFilterChainNames)), true);
}

void flush(Configuration& configuration, Words& words) {
  if (ioam_section::flush(configuration, words)) {
    return;
  }
  constexpr std::array<std::string_view, 6> kKinds{"in",      "out",       "redistribute",
                                                   "install", "interface", "key"};
  const size_t kind = words.keyword(kKinds);
  size_t removed = 0;
  if (kind < kFilterChainNames.size()) {
    const auto chain = static_cast<FilterChain>(kind);
    removed =
        configuration.router.filters[chain].erase(parse_chain_rule(configuration, words, chain));
  } else if (const std::string name(words.take("a name")); kKinds[kind] == "key") {
    removed = configuration.keys.erase(name);
  } else {
    removed = std::erase_if(configuration.interfaces,
                            [&](const InterfaceEntry& entry) { return entry.name == name; });
  }
  if (removed == 0) {
    words.fail("no such {}", kind < kFilterChainNames.size() ? "rule" : kKinds[kind]);
  }
}

constexpr std::array kStatements{
    Statement{"in", append_rule<FilterChain::in>},
    Statement{"out", append_rule<FilterChain::out>},
    Statement{"redistribute", append_rule<FilterChain::redistribute>},
    Statement{"install", append_rule<FilterChain::install>},
    Statement{"prepend", prepend_rule},
    Statement{"flush", flush},
    Statement{"key", parse_key},
    Statement{"interface",
              [](Configuration& to, Words& words) {
                add_interface(to, words, std::string(words.take("an interface name")));
              }},
    Statement{"default", [](Configuration& to,
                            Words& words) { parse_interface_options(to, words, to.defaults); }},
};

struct StatementTable {
  std::vector<Statement> statements{kStatements.begin(), kStatements.end()};
  std::vector<std::string_view> names;

  StatementTable() {
    std::ranges::copy(ioam_section::statements(), std::back_inserter(statements));
    for (const GlobalOption& option : global_options()) {
      statements.push_back({option.name, option.parse});
    }
    std::ranges::transform(statements, std::back_inserter(names), &Statement::name);
  }
};

bool changes_a_filter(const Words& words) {
  const size_t chain_at = words.peek() == "prepend" || words.peek() == "flush" ? 1 : 0;
  return std::ranges::count(kFilterChainNames, words.peek(chain_at)) > 0;
}

// The first key changes what the daemon needs of the kernel, and `none` may be in use already.
bool defines_a_further_key(const Configuration& configuration, const Words& words) {
  const auto& keys = configuration.keys;
  if (words.peek() != "key" || keys.empty() || keys.size() >= kMaxKeys) {
    return false;
  }
  for (size_t field = 1; !words.peek(field).empty(); field += 2) {
    const std::string value(words.peek(field + 1));
    if (words.peek(field) == "id" && (value == "none" || keys.contains(value))) {
      return false;
    }
  }
  return true;
}

void require_keys(const Configuration& configuration, const InterfaceOptions& options) {
  for (const std::string& id : options.keys.value_or(std::vector<std::string>())) {
    if (!configuration.keys.contains(id) && id != "none") {
      throw Error("{}: expected the id of a key that a 'key' statement defines, found '{}'",
                  options.keys_named_at, parse_hex(id) && id.size() >= 16 ? "..." : printable(id));
    }
  }
}

}  // namespace

void add_interface(Configuration& configuration, Words& words, const std::string& name) {
  warn_of_odd_interface_name(configuration, words, name);
  if (!is_possible_interface_name(name)) {
    InterfaceOptions unused;
    parse_interface_options(configuration, words, unused);
    return;
  }
  auto& entries = configuration.interfaces;
  auto entry = std::ranges::find(entries, name, &InterfaceEntry::name);
  if (entry == entries.end()) {
    if (entries.size() >= limits::kInterfaces) {
      words.fail("expected at most {} interfaces", limits::kInterfaces);
    }
    entry = entries.insert(entries.end(), {name});
  }
  parse_interface_options(configuration, words, entry->options);
}

void apply_statement(Configuration& configuration, Words& words) {
  if (words.empty()) {
    return;
  }
  static const StatementTable table;
  table.statements[words.keyword(table.names, ioam_section::kExpected)].parse(configuration, words);
  words.finish();
}

bool apply_in_place(Configuration& configuration, Words& words) {
  Configuration change;
  if (changes_a_filter(words)) {
    change.router.filters = configuration.router.filters;
    apply_statement(change, words);
    configuration.router.filters = std::move(change.router.filters);
  } else if (defines_a_further_key(configuration, words)) {
    apply_statement(change, words);
    change.keys.inherit({});
    const auto& [id, entry] = *change.keys.begin();
    configuration.keys.put(id, entry);
    configuration.keys.inherit({});
  } else {
    return false;
  }
  std::ranges::move(change.warnings, std::back_inserter(configuration.warnings));
  return true;
}

void apply_text(Configuration& configuration, std::string_view text, const std::string& path) {
  for (size_t number = 1; !text.empty(); ++number) {
    Words words(take_line(text), fmt::format("{}:{}", path, number));
    apply_statement(configuration, words);
  }
}

void validate(const Configuration& configuration) {
  ioam_section::validate(configuration);
  require_keys(configuration, configuration.defaults);
  for (const InterfaceEntry& entry : configuration.interfaces) {
    require_keys(configuration, entry.options);
  }
}

bool inherit_one_key(Configuration& configuration, const Configuration& running) {
  return configuration.keys.inherit_one(running.keys) ||
         ioam_section::inherit_one_key(configuration.ioam, running.ioam);
}

void inherit_keys(Configuration& configuration, const Configuration& running) {
  while (inherit_one_key(configuration, running)) {
  }
  ioam_section::inherit(configuration, running);
}

bool discard_some(Configuration& configuration) {
  if (configuration.keys.discard_some() || ioam_section::discard_some(configuration.ioam)) {
    return true;
  }
  for (RuleChain& chain : configuration.router.filters.chains) {
    if (!chain.empty()) {
      chain = RuleChain();
      return true;
    }
  }
  return false;
}

void check_offline(Configuration& configuration) {
  ioam_section::warn_of_missing_key(configuration);
  try {
    inherit_keys(configuration, {});
  } catch (const NeedsRunningDaemon& error) {
    configuration.warnings.push_back(fmt::format("{}, unless this is for a reload", error.what()));
    ioam_section::check_without_secrets(configuration);
  }
}

void inherit_live_interfaces(Configuration& configuration, const Configuration& running) {
  std::set<std::string> named;
  for (const InterfaceEntry& entry : configuration.interfaces) {
    named.insert(entry.name);
  }
  for (const InterfaceEntry& entry : running.interfaces) {
    if (!entry.added_live || named.contains(entry.name)) {
      continue;
    }
    configuration.interfaces.push_back(entry);
    for (const std::string& id : entry.options.keys.value_or(std::vector<std::string>())) {
      if (const auto key = running.keys.find(id);
          key != running.keys.end() && !configuration.keys.contains(id)) {
        configuration.keys.put(id, key->second);
      }
    }
  }
}

void require_no_restart(const Configuration& running, const Configuration& wanted) {
  for (const GlobalOption& option : global_options()) {
    if (option.needs_restart && option.print(running) != option.print(wanted)) {
      throw Error("changing {} {}", option.name, kTakesRestart);
    }
  }
}

Listing list(const Configuration& configuration) {
  Listing lines;
  const Configuration untouched;
  for (const GlobalOption& option : global_options()) {
    if (const auto values = option.print(configuration); values != option.print(untouched)) {
      for (const std::string& value : values) {
        lines.add(fmt::format("{} {}", option.name, value));
      }
    }
  }
  lines.add_each(configuration.keys, [](const auto& key) {
    return "key id " + as_word(key.first) + print_key_fields(key.second);
  });
  if (const std::string options = print_interface_options(configuration.defaults);
      !options.empty()) {
    lines.add("default" + options);
  }
  lines.add_each(configuration.interfaces, [](const InterfaceEntry& entry) {
    return "interface " + as_word(entry.name) + print_interface_options(entry.options);
  });
  for (size_t chain = 0; chain < kFilterChainNames.size(); ++chain) {
    lines.add_each(configuration.router.filters.chains[chain], [chain](const FilterRule& rule) {
      return print_filter_rule(static_cast<FilterChain>(chain), rule);
    });
  }
  ioam_section::print(configuration.ioam, lines);
  return lines;
}

std::vector<std::string> print(const Configuration& configuration) {
  std::vector<std::string> lines;
  Listing listing = list(configuration);
  for (auto line = listing.take(); line; line = listing.take()) {
    lines.push_back(*std::move(line));
  }
  return lines;
}

}  // namespace shinar::conf
