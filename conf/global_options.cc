#include "conf/global_options.h"

#include "conf/limits.h"

namespace shinar::conf {
namespace {

using Values = std::vector<std::string>;
using C = Configuration;

template <class Config, class T>
auto& field(Config& configuration, T Configuration::*member) {
  return configuration.*member;
}

template <class Config, class T>
auto& field(Config& configuration, T RouterSettings::*member) {
  return configuration.router.*member;
}

// As in babeld, `auto` and `default` mean false unless the setting has something to detect.
template <auto Member, bool Automatic = false>
constexpr GlobalOption flag(std::string_view name, bool needs_restart = false) {
  return {
      name, [](C& to, Words& words) { field(to, Member) = words.boolean().value_or(Automatic); },
      [](const C& from) { return Values{field(from, Member) ? "true" : "false"}; }, needs_restart};
}

template <auto Member, uint32_t Least, uint32_t Most>
constexpr GlobalOption number(std::string_view name, bool needs_restart = false) {
  return {name,
          [](C& to, Words& words) {
            auto& value = field(to, Member);
            value = static_cast<std::decay_t<decltype(value)>>(words.integer(Least, Most));
          },
          [](const C& from) { return Values{std::to_string(field(from, Member))}; }, needs_restart};
}

// A whole number of `Unit`s.
template <auto Member, class Unit, uint32_t Least, uint32_t Most>
constexpr GlobalOption period(std::string_view name) {
  return {name, [](C& to, Words& words) { field(to, Member) = Unit(words.integer(Least, Most)); },
          [](const C& from) { return Values{std::to_string(field(from, Member) / Unit(1))}; }};
}

template <auto Member>
constexpr GlobalOption interval(std::string_view name) {
  return {name, [](C& to, Words& words) { field(to, Member) = words.duration(1s, 1ms, 655'350ms); },
          [](const C& from) { return Values{decimal(field(from, Member), 1s)}; }};
}

template <auto Member>
constexpr GlobalOption text(std::string_view name, bool needs_restart = false) {
  return {name, [](C& to, Words& words) { field(to, Member) = words.take("a name"); },
          [](const C& from) { return Values{as_word(field(from, Member))}; }, needs_restart};
}

// One endpoint of each kind; the last statement about a kind or an address counts.
template <bool Path, bool Writable>
constexpr GlobalOption endpoint(std::string_view name) {
  constexpr auto kIsKind = [](const LocalEndpoint& known) {
    return known.path.empty() != Path && known.writable == Writable;
  };
  return {name,
          [](C& to, Words& words) {
            constexpr size_t kMaxPathLength = 107;
            LocalEndpoint added{.writable = Writable};
            if (!Path) {
              added.port = static_cast<uint16_t>(words.integer(1, UINT16_MAX));
            } else if (words.peek().empty() || words.peek().size() > kMaxPathLength) {
              words.expected("a path of 1 to 107 bytes");
            } else {
              added.path = words.take("a path");
            }
            std::erase_if(to.local_endpoints, [&](const LocalEndpoint& known) {
              return decltype(kIsKind)()(known) || known.same_address(added);
            });
            to.local_endpoints.push_back(added);
          },
          [](const C& from) {
            const auto found = std::ranges::find_if(from.local_endpoints, decltype(kIsKind)());
            return found == from.local_endpoints.end()
                       ? Values{}
                       : Values{Path ? as_word(found->path) : std::to_string(found->port)};
          }};
}

Values nothing(const C& /*from*/) {
  return {};
}

void parse_group(C& to, Words& words) {
  if (const auto group = Address::parse(words.peek()); !group || !group->is_v6_multicast()) {
    words.expected("an IPv6 multicast address");
  }
  to.router.group = words.address();
  if (to.router.group.bytes()[1] != 2) {
    to.warnings.push_back(words.where() + ": the protocol group is not link-local");
  }
}

void parse_router_id(C& to, Words& words) {
  to.router_id = words.router_id();
  if (!to.router_id->valid()) {
    words.fail("expected a router-id that is neither all zeros nor all ones");
  }
}

void parse_import_table(C& to, Words& words) {
  const uint32_t table = parse_table(to, words);
  if (std::ranges::count(to.router.import_tables, table) == 0) {
    to.router.import_tables.push_back(table);
  }
  if (to.router.import_tables.size() > kMaxImportTables) {
    words.fail("expected at most {} tables to import", kMaxImportTables);
  }
}

Values print_import_tables(const C& from) {
  Values values;
  for (const uint32_t table : from.router.import_tables) {
    values.push_back(std::to_string(table));
  }
  return values;
}

// AREDN's babeld takes a larger number for 3, so its files may have one.
void parse_update_retry(C& to, Words& words) {
  constexpr uint32_t kMaxUpdateRetry = 3;
  const uint32_t count = words.integer(0, INT32_MAX);
  if (count > kMaxUpdateRetry) {
    to.warnings.push_back(words.where() + ": using max-update-retry 3, which is the most");
  }
  to.router.max_update_retry = static_cast<int>(std::min(count, kMaxUpdateRetry));
}

Values print_update_retry(const C& from) {
  const std::optional<int>& count = from.router.max_update_retry;
  return count ? Values{std::to_string(*count)} : Values{};
}

void parse_log_level(C& to, Words& words) {
  const std::array names{name(Level::error), name(Level::warning), name(Level::info),
                         name(Level::debug)};
  to.log_level = static_cast<Level>(words.keyword(names));
}

void ignore(C& to, Words& words, std::string_view setting) {
  words.take("a value");
  warn_of_no_effect(to, words, setting);
}

using std::chrono::milliseconds;
using std::chrono::seconds;
using R = RouterSettings;
constexpr bool kRestart = true;

constexpr std::array kOptions{
    GlobalOption{"protocol-group", parse_group,
                 [](const C& from) { return Values{from.router.group.text()}; }, kRestart},
    number<&R::port, 1, UINT16_MAX>("protocol-port", kRestart),
    GlobalOption{
        "router-id", parse_router_id,
        [](const C& from) { return from.router_id ? Values{from.router_id->text()} : Values{}; },
        kRestart},
    flag<&C::random_id>("random-id", kRestart),
    GlobalOption{"link-detect", [](C& to, Words& words) { to.link_detect = words.boolean(); },
                 [](const C& from) {
                   return from.link_detect ? Values{*from.link_detect ? "true" : "false"}
                                           : Values{};
                 }},
    flag<&C::assume_wireless>("assume-wireless"),
    flag<&C::wired_split_horizon, true>("wired-split-horizon"),
    interval<&C::wired_hello_interval>("wired-hello-interval"),
    interval<&C::wireless_hello_interval>("wireless-hello-interval"),
    period<&R::smoothing_half_life, seconds, 0, 86400>("smoothing-half-life"),
    flag<&R::multipath>("multipath"),
    number<&R::max_routes, 1, 100'000'000>("max-routes"),
    GlobalOption{"max-update-retry", parse_update_retry, print_update_retry},
    number<&C::protocol_buffer_size, 0, kMaxProtocolBuffer>("protocol-buffer-size"),
    GlobalOption{"export-table",
                 [](C& to, Words& words) { to.router.export_table = parse_table(to, words); },
                 [](const C& from) { return Values{std::to_string(from.router.export_table)}; }},
    GlobalOption{"import-table", parse_import_table, print_import_tables},
    number<&R::kernel_priority, 0, INT32_MAX>("kernel-priority"),
    flag<&R::reflect_kernel_metric>("reflect-kernel-metric"),
    GlobalOption{
        "allow-duplicates",
        [](C& to, Words& words) { to.router.allow_duplicates = words.integer(0, UINT32_MAX); },
        [](const C& from) {
          const auto& priority = from.router.allow_duplicates;
          return priority ? Values{std::to_string(*priority)} : Values{};
        }},
    flag<&R::ipv6_subtrees, true>("ipv6-subtrees"),
    flag<&C::skip_kernel_setup>("skip-kernel-setup", kRestart),
    period<&C::kernel_check_interval, seconds, 0, 1'000'000>("kernel-check-interval"),
    period<&C::shutdown_delay, milliseconds, 0, 600'000>("shutdown-delay-ms"),
    flag<&C::graceful_restart>("graceful-restart"),
    period<&C::graceful_restart_time, seconds, 1, 2400>("graceful-restart-time"),
    flag<&C::daemonise>("daemonise", kRestart),
    text<&C::user>("user", kRestart),
    // At run time it would let a client of the socket overwrite any file.
    text<&C::state_file>("state-file", kRestart),
    text<&C::pid_file>("pid-file", kRestart),
    text<&C::log_file>("log-file"),
    flag<&C::syslog>("syslog"),
    GlobalOption{"log-level", parse_log_level,
                 [](const C& from) { return Values{std::string(name(from.log_level))}; }},
    number<&C::debug, 0, INT32_MAX>("debug"),
    endpoint<false, false>("local-port"),
    endpoint<false, true>("local-port-readwrite"),
    endpoint<true, false>("local-path"),
    endpoint<true, true>("local-path-readwrite"),
    flag<&C::ubus_bindings>("ubus-bindings"),
    GlobalOption{"diversity", [](C& to, Words& words) { ignore(to, words, "diversity"); }, nothing},
    GlobalOption{"diversity-factor",
                 [](C& to, Words& words) { ignore(to, words, "diversity-factor"); }, nothing},
    GlobalOption{"first-rule-priority",
                 [](C& to, Words& words) { ignore(to, words, "first-rule-priority"); }, nothing},
    GlobalOption{"first-table-number",
                 [](C& to, Words& words) { ignore(to, words, "first-table-number"); }, nothing},
};

}  // namespace

std::span<const GlobalOption> global_options() {
  return kOptions;
}

uint32_t parse_table(Configuration& configuration, Words& words) {
  const uint32_t table = words.integer(0, UINT32_MAX);
  if (table > UINT8_MAX) {
    const uint32_t cut = table % 256 == 0 ? kMainTable : table % 256;
    configuration.warnings.push_back(
        fmt::format("{}: using table {}, where babeld used table {}", words.where(), table, cut));
  }
  return table == 0 ? kMainTable : table;
}

void warn_of_no_effect(Configuration& configuration, const Words& words, std::string_view setting) {
  configuration.warnings.push_back(fmt::format("{}: {} has no effect", words.where(), setting));
}

}  // namespace shinar::conf
