#include "conf/ioam/packet_selector.h"

#include "base/marks.h"
#include "base/text.h"
#include "conf/configuration.h"
#include "conf/filter_rule.h"

namespace shinar::conf {
namespace {

constexpr std::array<std::string_view, 5> kApplicationWords{"port", "src-port", "dscp", "mark",
                                                            "uid"};

struct DscpName {
  std::string_view name;
  uint8_t value;
};

// RFC 2474, RFC 2597, RFC 3246, RFC 5865 and RFC 8622.
constexpr std::array<DscpName, 23> kDscpNames{
    {{"cs0", 0},   {"cs1", 8},   {"cs2", 16},  {"cs3", 24},  {"cs4", 32},  {"cs5", 40},
     {"cs6", 48},  {"cs7", 56},  {"af11", 10}, {"af12", 12}, {"af13", 14}, {"af21", 18},
     {"af22", 20}, {"af23", 22}, {"af31", 26}, {"af32", 28}, {"af33", 30}, {"af41", 34},
     {"af42", 36}, {"af43", 38}, {"ef", 46},   {"va", 44},   {"le", 1}}};

// Decimal, or hexadecimal after 0x. A leading zero does not make it octal.
std::optional<uint32_t> selector_number(std::string_view text, uint32_t most) {
  const auto value =
      text.starts_with("0x") ? parse_unsigned(text.substr(2), 16) : parse_unsigned(text);
  return value && *value <= most ? std::optional(static_cast<uint32_t>(*value)) : std::nullopt;
}

// The next word as one number, or as two with the separator between them.
std::pair<uint32_t, std::optional<uint32_t>> read_one_or_two(Words& words, char separator,
                                                             uint32_t most,
                                                             std::string_view expected) {
  const std::string_view word = words.peek();
  const size_t at = word.find(separator);
  const bool two = at != std::string_view::npos;
  const auto first = selector_number(word.substr(0, at), most);
  const auto second = two ? selector_number(word.substr(at + 1), most) : std::nullopt;
  if (!first || (two && !second)) {
    words.expected(expected);
  }
  words.take(expected);
  return {*first, second};
}

net::PortRange read_port_range(Words& words) {
  const auto [first, second] = read_one_or_two(
      words, '-', UINT16_MAX, "a port from 0 to 65535 or a range such as 5060-5069");
  const uint32_t last = second.value_or(first);
  if (last < first) {
    words.fail("the port range {0}-{1} is reversed; write {1}-{0}", first, last);
  }
  return {static_cast<uint16_t>(first), static_cast<uint16_t>(last)};
}

uint8_t read_dscp(Words& words) {
  constexpr uint32_t kMaxDscp = 63;
  constexpr std::string_view kExpected = "a DSCP from 0 to 63 or a name such as ef, af41 or cs1";
  const auto named = std::ranges::find(kDscpNames, words.peek(), &DscpName::name);
  const std::optional<uint32_t> value = named != kDscpNames.end()
                                            ? std::optional<uint32_t>(named->value)
                                            : selector_number(words.peek(), kMaxDscp);
  if (!value) {
    words.expected(kExpected);
  }
  words.take(kExpected);
  return static_cast<uint8_t>(*value);
}

net::MarkPattern read_mark(Words& words) {
  const auto [value, given_mask] =
      read_one_or_two(words, '/', UINT32_MAX, "a 32-bit mark such as 7 or 0x100/0xff00");
  const uint32_t mask = given_mask.value_or(UINT32_MAX);
  if (mask == 0) {
    words.fail("a mark with the mask 0 tests nothing");
  }
  if ((value & ~mask) != 0) {
    words.fail("the mark {:#x} has bits outside its mask {:#x}, so no packet matches", value, mask);
  }
  if (marks::is_reserved(value)) {
    words.fail("the mark {:#x} is among the daemon's own, from {:#x} to {:#x}", value,
               marks::kFirstReserved, marks::kLastReserved);
  }
  return {value, mask};
}

// A name could take the network to look up, and `babeld --guard` runs before there is one.
uint32_t read_uid(Words& words) {
  constexpr std::string_view kExpected = "a user's number, as 'id -u NAME' prints it,";
  const auto uid = selector_number(words.peek(), UINT32_MAX - 1);
  if (!uid) {
    words.expected(kExpected);
  }
  words.take(kExpected);
  return *uid;
}

void read_application_word(net::ApplicationSelector& selector, std::string_view word,
                           Words& words) {
  // If the last one counted, traffic that seems to be selected would go bare.
  const auto set_once = [&](auto& field, auto value) {
    if (field) {
      words.fail("expected '{}' at most once; write a rule for each", word);
    }
    field = value;
  };
  if (word == "port") {
    set_once(selector.port, read_port_range(words));
  } else if (word == "src-port") {
    set_once(selector.source_port, read_port_range(words));
  } else if (word == "dscp") {
    set_once(selector.dscp, read_dscp(words));
  } else if (word == "mark") {
    set_once(selector.mark, read_mark(words));
  } else {
    set_once(selector.uid, read_uid(words));
  }
}

std::string print_port_range(std::string_view word, const std::optional<net::PortRange>& range) {
  if (!range) {
    return "";
  }
  return range->first == range->last ? fmt::format(" {} {}", word, range->first)
                                     : fmt::format(" {} {}-{}", word, range->first, range->last);
}

}  // namespace

PacketSelector parse_packet_selector(Configuration& configuration, Words& words,
                                     std::span<const std::string_view> own_words,
                                     const std::function<void(std::string_view)>& own) {
  std::vector<std::string_view> names(own_words.begin(), own_words.end());
  names.insert(names.end(), kApplicationWords.begin(), kApplicationWords.end());
  names.insert(names.end(), {"local", "id"});
  std::optional<RouterId> router;
  net::ApplicationSelector application;
  bool local = false;
  FilterRule filter = parse_filter_rule(configuration, words, names, [&](std::string_view word) {
    if (word == "local") {
      local = true;
    } else if (word == "id") {
      router = configuration.ioam.aliases.read(words);
    } else if (std::ranges::count(kApplicationWords, word) > 0) {
      read_application_word(application, word, words);
    } else {
      own(word);
    }
  });
  filter.router_id = router;
  if (application.has_ports() && filter.protocol > 0 &&
      std::ranges::count(net::kProtocolsWithPorts, filter.protocol) == 0) {
    words.fail(
        "protocol {} has no ports; expected proto 6 (TCP), 17 (UDP), 33 (DCCP), 132 (SCTP) or "
        "136 (UDP-Lite)",
        filter.protocol);
  }
  return {std::move(filter), application, local};
}

std::string print_selectors(const PacketSelector& selector) {
  const net::ApplicationSelector& application = selector.application;
  std::string text = selector.local ? " local" : "";
  text += print_selectors(static_cast<const FilterRule&>(selector));
  text += print_port_range("port", application.port);
  text += print_port_range("src-port", application.source_port);
  if (application.dscp) {
    text += fmt::format(" dscp {}", *application.dscp);
  }
  if (const auto& mark = application.mark) {
    text += fmt::format(" mark {:#x}", mark->value);
    text += mark->mask != UINT32_MAX ? fmt::format("/{:#x}", mark->mask) : "";
  }
  if (application.uid) {
    text += fmt::format(" uid {}", *application.uid);
  }
  return text;
}

}  // namespace shinar::conf
