#include "conf/filter_rule.h"

#include "babeld/protocol/uplink/limits.h"
#include "conf/global_options.h"
#include "conf/interface_name.h"

namespace shinar::conf {
namespace {

struct Context {
  Configuration& configuration;
  Words& words;
  FilterRule rule;

  void confine(Family family) {
    if (rule.family && rule.family != family) {
      words.fail("expected addresses of one family, found both IPv4 and IPv6");
    }
    rule.family = family;
  }
  Prefix prefix() {
    const Prefix result = words.prefix();
    confine(result.family());
    return result;
  }
  void limit(PrefixSelector& selector, bool below, bool above) {
    const unsigned length = words.integer(0, 128);
    selector.shortest = below ? std::max(selector.shortest, length) : selector.shortest;
    selector.longest = above ? std::min(selector.longest, length) : selector.longest;
  }
};

struct Term {
  std::string_view name;
  void (*parse)(Context&);
};

constexpr std::array kTerms{
    Term{"ip", [](Context& in) { in.rule.destination.within = in.prefix(); }},
    Term{"eq", [](Context& in) { in.limit(in.rule.destination, true, true); }},
    Term{"le", [](Context& in) { in.limit(in.rule.destination, false, true); }},
    Term{"ge", [](Context& in) { in.limit(in.rule.destination, true, false); }},
    Term{"src-ip", [](Context& in) { in.rule.source.within = in.prefix(); }},
    Term{"src-eq", [](Context& in) { in.limit(in.rule.source, true, true); }},
    Term{"src-le", [](Context& in) { in.limit(in.rule.source, false, true); }},
    Term{"src-ge", [](Context& in) { in.limit(in.rule.source, true, false); }},
    Term{"neigh", [](Context& in) { in.rule.neighbour = in.words.address(); }},
    Term{"id", [](Context& in) { in.rule.router_id = in.words.router_id(); }},
    Term{"proto",
         [](Context& in) { in.rule.protocol = static_cast<int>(in.words.integer(0, UINT8_MAX)); }},
    Term{"local", [](Context& in) { in.rule.protocol = kLocalAddressProtocol; }},
    Term{"anyproto", [](Context& in) { in.rule.protocol = kAnyProtocol; }},
    Term{"if",
         [](Context& in) { in.rule.interface = parse_interface_name(in.configuration, in.words); }},
    Term{"allow", [](Context& in) { in.rule.action.metric = {}; }},
    Term{"deny", [](Context& in) { in.rule.action.metric = kInfinity; }},
    Term{"metric",
         [](Context& in) {
           in.rule.action.metric = Metric::clamped(in.words.integer(0, UINT16_MAX));
         }},
    Term{"src-prefix", [](Context& in) { in.rule.action.source_prefix = in.prefix(); }},
    Term{"table",
         [](Context& in) { in.rule.action.table = parse_table(in.configuration, in.words); }},
    Term{"pref-src",
         [](Context& in) {
           in.rule.action.preferred_source = in.words.address();
           in.confine(in.rule.action.preferred_source->family());
         }},
};

std::string print_selector(std::string_view stem, const PrefixSelector& selector) {
  std::string result =
      selector.within ? fmt::format(" {}ip {}", stem, selector.within->text()) : "";
  if (selector.shortest == selector.longest) {
    return result + fmt::format(" {}eq {}", stem, selector.shortest);
  }
  result += selector.shortest > 0 ? fmt::format(" {}ge {}", stem, selector.shortest) : "";
  return result + (selector.longest < 128 ? fmt::format(" {}le {}", stem, selector.longest) : "");
}

template <class T>
std::string print_term(std::string_view name, const std::optional<T>& value) {
  return value ? fmt::format(" {} {}", name, value->text()) : "";
}

void add_check(FilterRule& rule, const Address& address, const Words& words) {
  const Prefix host = Prefix::host(address);
  const auto refuse = [&](std::string_view expected) {
    words.fail("expected {} after 'check', found {}", expected, address.text());
  };
  const Address broadcast(Family::ipv4, std::array<uint8_t, 4>{255, 255, 255, 255});
  if (is_martian(host) || address == broadcast) {
    refuse("a unicast address that can be routed");
  }
  if (rule.family && rule.family != address.family()) {
    refuse(address.is_v4() ? "an IPv6 address" : "an IPv4 address");
  }
  if (const auto& within = rule.destination.within; within && !within->contains(host)) {
    refuse("an address inside " + within->text());
  }
  rule.family = address.family();
  if (std::ranges::count(rule.checks, address) == 0) {
    rule.checks.push_back(address);
  }
}

// As in babeld, a rule that limits lengths and names no address is for IPv6.
void settle_family(FilterRule& rule) {
  if (!rule.family && (rule.destination.limits_length() || rule.source.limits_length())) {
    rule.family = Family::ipv6;
  }
}

FilterRule parse_terms(Configuration& configuration, Words& words,
                       std::span<const std::string_view> more_words,
                       const std::function<void(std::string_view)>& more) {
  std::vector<std::string_view> names(kTerms.size());
  std::ranges::transform(kTerms, names.begin(), &Term::name);
  names.insert(names.end(), more_words.begin(), more_words.end());
  Context context{configuration, words, {.provenance = {words.where()}}};
  while (!words.empty()) {
    const size_t choice = words.keyword(names, "a filter selector or action");
    // A statement may give a filter's word a meaning of its own.
    const bool own = std::ranges::find(more_words, names[choice]) != more_words.end();
    own ? more(names[choice]) : kTerms[choice].parse(context);
  }
  return context.rule;
}

}  // namespace

FilterRule parse_filter_rule(Configuration& configuration, Words& words,
                             std::span<const std::string_view> more_words,
                             const std::function<void(std::string_view)>& more) {
  FilterRule rule = parse_terms(configuration, words, more_words, more);
  settle_family(rule);
  return rule;
}

FilterRule parse_chain_rule(Configuration& configuration, Words& words, FilterChain chain) {
  static constexpr std::array<std::string_view, 1> kCheck{"check"};
  std::vector<Address> checks;
  FilterRule rule = parse_terms(configuration, words, kCheck, [&](std::string_view /*word*/) {
    if (chain != FilterChain::redistribute) {
      words.fail("'check' is only for 'redistribute'");
    }
    const Address address = words.address();
    checks.push_back(address);
  });
  if (checks.size() > limits::kChecksPerRule) {
    words.fail("expected 'check' at most {} times in one rule", limits::kChecksPerRule);
  }
  if (!checks.empty() && (!rule.action.allows() || rule.protocol == kLocalAddressProtocol)) {
    words.fail("'check' is for routes that are announced, and cannot go with 'deny' or 'local'");
  }
  for (const Address& address : checks) {
    add_check(rule, address, words);
  }
  settle_family(rule);
  return rule;
}

std::string print_selectors(const FilterRule& rule) {
  std::string result;
  if (rule.protocol == kLocalAddressProtocol) {
    result = " local";
  } else if (rule.protocol == kAnyProtocol) {
    result = " anyproto";
  } else if (rule.protocol != 0) {
    result = fmt::format(" proto {}", rule.protocol);
  }
  result += print_selector("", rule.destination) + print_selector("src-", rule.source);
  result += print_term("neigh", rule.neighbour) + print_term("id", rule.router_id);
  return result + (rule.interface ? " if " + as_word(*rule.interface) : "");
}

std::string print_filter_rule(FilterChain chain, const FilterRule& rule) {
  std::string result(kFilterChainNames[static_cast<size_t>(chain)]);
  result += print_selectors(rule);
  for (const Address& address : rule.checks) {
    result += " check " + address.text();
  }
  const FilterAction& action = rule.action;
  result += print_term("src-prefix", action.source_prefix);
  result += print_term("pref-src", action.preferred_source);
  result += action.table ? fmt::format(" table {}", *action.table) : "";
  if (action.allows() && action.metric.value > 0) {
    return result + fmt::format(" metric {}", action.metric.value);
  }
  return result + (action.allows() ? " allow" : " deny");
}

}  // namespace shinar::conf
