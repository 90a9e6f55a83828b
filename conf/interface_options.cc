#include "conf/interface_options.h"

#include <fnmatch.h>

#include "conf/global_options.h"

namespace shinar::conf {
namespace {

using O = InterfaceOptions;

constexpr std::array<std::string_view, 5> kTypeNames{"wired", "wireless", "tunnel", "auto",
                                                     "default"};
constexpr Duration kMaxInterval = 655'350ms;

struct Option {
  std::string_view name;
  void (*parse)(O&, Words&);
  std::string (*print)(const O&) = nullptr;  // empty if unset
  void (*overlay)(O&, const O&) = nullptr;
};

template <auto Member>
void overlay(O& below, const O& above) {
  if (above.*Member) {
    below.*Member = above.*Member;
  }
}

template <auto Member>
constexpr Option interface_flag(std::string_view name) {
  return {name, [](O& to, Words& words) { to.*Member = words.boolean(); },
          [](const O& from) { return from.*Member ? fmt::format("{}", *(from.*Member)) : ""; },
          overlay<Member>};
}

template <auto Member, uint32_t Least, uint32_t Most>
constexpr Option interface_number(std::string_view name) {
  return {name, [](O& to, Words& words) { to.*Member = words.integer(Least, Most); },
          [](const O& from) { return from.*Member ? std::to_string(*(from.*Member)) : ""; },
          overlay<Member>};
}

template <auto Member, class Unit>
constexpr Option span(std::string_view name) {
  return {name,
          [](O& to, Words& words) {
            to.*Member = words.duration(Unit(1), Duration(Unit(1)) / 1000, kMaxInterval);
          },
          [](const O& from) { return from.*Member ? decimal(*(from.*Member), Unit(1)) : ""; },
          overlay<Member>};
}

void parse_type(O& to, Words& words) {
  const size_t choice = words.keyword(kTypeNames, "auto, wired, wireless or tunnel");
  to.type = choice < 3 ? std::optional(static_cast<InterfaceType>(choice)) : std::nullopt;
}

std::string print_type(const O& from) {
  return from.type ? std::string(kTypeNames[static_cast<size_t>(*from.type)]) : "";
}

void parse_liveness(O& to, Words& words) {
  to.liveness_interval = words.accept("off")
                             ? 0s
                             : words.duration(1s, limits::kMinLivenessInterval,
                                              limits::kMaxLivenessInterval, ", or 'off'");
}

std::string print_liveness(const O& from) {
  if (!from.liveness_interval) {
    return "";
  }
  return *from.liveness_interval == 0s ? "off" : decimal(*from.liveness_interval, 1s);
}

void parse_key(O& to, Words& words) {
  const std::string id(words.take("the id of a key"));
  std::vector<std::string>& ids = to.keys ? *to.keys : to.keys.emplace();
  if (std::ranges::count(ids, id) == 0) {
    ids.push_back(id);
  }
  if (ids.size() > limits::kKeysPerInterface) {
    words.fail("expected at most {} keys", limits::kKeysPerInterface);
  }
  to.keys_named_at = words.where();
}

std::string print_keys(const O& from) {
  std::string result;
  for (const std::string& id : from.keys.value_or(std::vector<std::string>())) {
    result += (result.empty() ? "" : " key ") + as_word(id);
  }
  return result;
}

void overlay_keys(O& below, const O& above) {
  if (above.keys) {
    below.keys = above.keys;
    below.keys_named_at = above.keys_named_at;
  }
}

constexpr std::array kInterfaceOptions{
    Option{"type", parse_type, print_type, overlay<&O::type>},
    interface_flag<&O::link_quality>("link-quality"),
    interface_flag<&O::split_horizon>("split-horizon"),
    interface_number<&O::rxcost, 1, UINT16_MAX>("rxcost"),
    span<&O::hello_interval, std::chrono::seconds>("hello-interval"),
    span<&O::update_interval, std::chrono::seconds>("update-interval"),
    interface_flag<&O::timestamps>("enable-timestamps"),
    interface_number<&O::rtt_decay, 1, 256>("rtt-decay"),
    span<&O::rtt_min, std::chrono::milliseconds>("rtt-min"),
    span<&O::rtt_max, std::chrono::milliseconds>("rtt-max"),
    interface_number<&O::max_rtt_penalty, 0, UINT16_MAX>("max-rtt-penalty"),
    interface_flag<&O::unicast>("unicast"),
    interface_flag<&O::rfc6126_compatible>("rfc6126-compatible"),
    interface_flag<&O::v4_via_v6>("v4-via-v6"),
    interface_flag<&O::probe_mtu>("probe-mtu"),
    Option{"liveness-interval", parse_liveness, print_liveness, overlay<&O::liveness_interval>},
    interface_flag<&O::unicast_quality>("unicast-quality"),
    interface_flag<&O::ioam>("ioam"),
    interface_number<&O::ioam_id, 0, UINT16_MAX - 1>("ioam-id"),
    Option{"key", parse_key, print_keys, overlay_keys},
    interface_flag<&O::accept_bad_signatures>("accept-bad-signatures"),
    Option{"wired",
           [](O& to, Words& words) {
             to.type = words.boolean() == true ? InterfaceType::wired : InterfaceType::wireless;
           }},
    // Both served diversity routing only.
    Option{"faraway", [](O& /*to*/, Words& words) { words.boolean(); }},
    Option{"channel", [](O& /*to*/, Words& words) { words.take("a channel"); }},
};

bool matches(const InterfaceEntry& entry, const std::string& name) {
  return entry.is_pattern() && fnmatch(entry.name.c_str(), name.c_str(), 0) == 0;
}

}  // namespace

void overlay_options(O& below, const O& above) {
  for (const Option& option : kInterfaceOptions) {
    if (option.overlay != nullptr) {
      option.overlay(below, above);
    }
  }
}

O merged_options(const Configuration& configuration, const std::string& name) {
  O options = configuration.defaults;
  for (const bool patterns : {true, false}) {
    for (const InterfaceEntry& entry : configuration.interfaces) {
      if (patterns ? matches(entry, name) : entry.name == name) {
        overlay_options(options, entry.options);
      }
    }
  }
  return options;
}

void parse_interface_options(Configuration& configuration, Words& words, O& options) {
  std::array<std::string_view, kInterfaceOptions.size()> names;
  std::ranges::transform(kInterfaceOptions, names.begin(), &Option::name);
  O line;
  while (!words.empty()) {
    const Option& option = kInterfaceOptions[words.keyword(names, "an interface option")];
    option.parse(line, words);
    if (option.name == "channel") {
      warn_of_no_effect(configuration, words, option.name);
    }
  }
  overlay_options(options, line);
}

std::string print_interface_options(const O& options) {
  std::string result;
  for (const Option& option : kInterfaceOptions) {
    if (const std::string value = option.print != nullptr ? option.print(options) : "";
        !value.empty()) {
      result += fmt::format(" {} {}", option.name, value);
    }
  }
  return result;
}

bool matches_a_pattern(const Configuration& configuration, const std::string& name) {
  return std::ranges::any_of(configuration.interfaces,
                             [&](const InterfaceEntry& entry) { return matches(entry, name); });
}

InterfaceSettings resolve_interface(const Configuration& configuration, const std::string& name,
                                    bool detected_wireless) {
  return resolve_options(configuration, merged_options(configuration, name), detected_wireless);
}

InterfaceSettings resolve_options(const Configuration& configuration, const O& options,
                                  bool detected_wireless) {
  const bool wireless = options.type ? options.type == InterfaceType::wireless
                                     : configuration.assume_wireless || detected_wireless;
  const bool tunnel = options.type == InterfaceType::tunnel;
  const auto metric = [](uint32_t value) { return Metric::clamped(value); };
  InterfaceSettings settings;
  settings.hello_interval = std::max<Duration>(
      options.hello_interval.value_or(wireless ? configuration.wireless_hello_interval
                                               : configuration.wired_hello_interval),
      Centiseconds(1));
  settings.update_interval = std::clamp<Duration>(
      options.update_interval.value_or(4 * settings.hello_interval), Centiseconds(1), kMaxInterval);
  settings.rxcost = metric(options.rxcost.value_or(wireless ? 256 : 96));
  settings.link_quality = options.link_quality.value_or(wireless);
  // What merely does not look wireless may be a bridge to a radio (RFC 8966 3.7.4).
  settings.split_horizon = options.split_horizon.value_or(options.type == InterfaceType::wired &&
                                                          configuration.wired_split_horizon);
  settings.timestamps = options.timestamps.value_or(tunnel);
  settings.max_rtt_penalty = metric(options.max_rtt_penalty.value_or(tunnel ? 96 : 0));
  settings.rtt_decay = options.rtt_decay.value_or(settings.rtt_decay);
  settings.rtt_min = options.rtt_min.value_or(settings.rtt_min);
  settings.rtt_max = options.rtt_max.value_or(settings.rtt_max);
  if (settings.rtt_max <= settings.rtt_min) {
    settings.rtt_max = settings.rtt_min + 10ms;
  }
  settings.unicast = options.unicast.value_or(false);
  settings.rfc6126_compatible = options.rfc6126_compatible.value_or(false);
  settings.v4_via_v6 = options.v4_via_v6.value_or(true);
  settings.probe_mtu = options.probe_mtu.value_or(false);
  settings.liveness_interval =
      options.liveness_interval.value_or(wireless ? limits::kWirelessLivenessInterval
                                         : tunnel ? limits::kTunnelLivenessInterval
                                                  : limits::kWiredLivenessInterval);
  settings.unicast_quality = options.unicast_quality.value_or(false);
  settings.accept_bad_signatures = options.accept_bad_signatures.value_or(false);
  for (const std::string& id : options.keys.value_or(std::vector<std::string>())) {
    // Only `none` gets past validation without being defined.
    if (const auto found = configuration.keys.find(id); found != configuration.keys.end()) {
      settings.keys.push_back(found->second.key);
    }
  }
  return settings;
}

}  // namespace shinar::conf
