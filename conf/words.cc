#include "conf/words.h"

#include "base/text.h"
#include "conf/limits.h"

namespace shinar::conf {
namespace {

constexpr std::string_view kSpaces = " \t\r\n\f\v";
constexpr std::string_view kHexDigits = "0123456789abcdefABCDEF";

bool ends_word(char character) {
  return character == '#' || kSpaces.find(character) != std::string_view::npos;
}

bool may_be_a_key(std::string_view word) {
  size_t run = 0;
  return std::ranges::any_of(word, [&](char character) {
    run = kHexDigits.find(character) == std::string_view::npos ? 0 : run + 1;
    return run >= 16;
  });
}

// Reads the \xNN that as_word() writes. As in babeld, any other backslash only quotes what follows.
std::optional<char> escaped_byte(std::string_view text) {
  const auto value = text.starts_with("\\x") && text.size() >= 4
                         ? parse_unsigned(text.substr(2, 2), 16)
                         : std::nullopt;
  const bool needs_escaping = value && *value != 0 && (*value < ' ' || *value > '~');
  return needs_escaping ? std::optional(static_cast<char>(*value)) : std::nullopt;
}

}  // namespace

// Word processors and web pages put these in, and they look just like what was meant.
std::optional<std::string_view> lookalike_in(std::string_view word) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 7> kLookalikes{{
      {"\u00a0", "a no-break space; type a plain space"},
      {"\u202f", "a no-break space; type a plain space"},
      {"\u3000", "an ideographic space; type a plain space"},
      {"\u200b", "a zero-width space; remove it"},
      {"\u201c", "a curly quote; type a straight one"},
      {"\u201d", "a curly quote; type a straight one"},
      {"\u2013", "a dash; type a hyphen"},
  }};
  if (std::ranges::all_of(word, [](char each) { return static_cast<uint8_t>(each) < 0x80; })) {
    return std::nullopt;
  }
  for (const auto& [bytes, advice] : kLookalikes) {
    if (word.find(bytes) != std::string_view::npos) {
      return advice;
    }
  }
  return std::nullopt;
}

Words::Words(std::string_view line, std::string where) : where_(std::move(where)) {
  storage_.reserve(std::min(line.size(), kMaxLineLength));  // words_ points into it
  size_t escape_padding = 0;  // an escape counts as one byte, so that what is printed reads back
  for (size_t at = line.find_first_not_of(kSpaces); at < line.size() && line[at] != '#';
       at = line.find_first_not_of(kSpaces, at)) {
    const size_t start = storage_.size();
    const bool in_quotes = line[at] == '"';
    if (in_quotes) {
      ++at;
    }
    for (; at < line.size() && (in_quotes ? line[at] != '"' : !ends_word(line[at])); ++at) {
      std::optional<char> escaped;
      if (in_quotes && line[at] == '\\' && at + 1 < line.size()) {
        escaped = escaped_byte(line.substr(at));
        at += escaped ? 3 : 1;
        if (escaped) {
          escape_padding += 3;
        }
      }
      if (at - escape_padding >= kMaxLineLength || line[at] == 0) {
        fail("the statement has a NUL byte or is longer than {} bytes", kMaxLineLength);
      }
      storage_.push_back(escaped.value_or(line[at]));
    }
    if (in_quotes && at++ == line.size()) {
      fail("expected a closing quote");
    }
    words_.emplace_back(storage_.data() + start, storage_.size() - start);
    if (const auto advice = in_quotes ? std::nullopt : lookalike_in(words_.back())) {
      fail("the line has {}", *advice);
    }
  }
}

std::string Words::shown(std::string_view word) const {
  return concealed_ || may_be_a_key(word) ? std::string("a word that is not shown")
                                          : fmt::format("'{}'", printable(word.substr(0, 80)));
}

std::string Words::expectation_message(std::string_view what) const {
  const std::string context =
      next_ > 0 && !concealed_ ? fmt::format(" after {}", shown(words_[next_ - 1])) : "";
  const std::string found = empty() ? "the end of the line" : shown(peek());
  return fmt::format("expected {}{}, found {}", what, context, found);
}

void Words::expected(std::string_view what) const {
  fail("{}", expectation_message(what));
}

bool Words::accept(std::string_view word) {
  const bool found = !empty() && peek() == word;
  if (found) {
    ++next_;
  }
  return found;
}

void Words::finish() {
  if (!empty()) {
    expected("the end of the line");
  }
}

std::string_view Words::take(std::string_view expected) {
  if (empty()) {
    this->expected(expected);
  }
  return words_[next_++];
}

template <class Parser>
auto Words::parsed(std::string_view what, Parser parse) {
  auto value = empty() ? std::nullopt : parse(peek());
  if (!value) {
    expected(what);
  }
  ++next_;
  return *std::move(value);
}

size_t Words::keyword(std::span<const std::string_view> choices, std::string_view kind) {
  const auto found = std::ranges::find(choices, peek());
  if (found != choices.end()) {
    ++next_;
    return static_cast<size_t>(found - choices.begin());
  }
  std::string what(kind);
  for (size_t index = 0; kind.empty() && index < choices.size(); ++index) {
    what += index == 0 ? "" : (index + 1 == choices.size() ? " or " : ", ");
    what += choices[index];
  }
  const auto guess = empty() ? std::nullopt : closest_word(peek(), choices);
  fail("{}{}", expectation_message(what), guess ? fmt::format("; did you mean '{}'?", *guess) : "");
}

std::optional<bool> Words::boolean() {
  constexpr std::array<std::string_view, 6> kChoices{"true", "yes",  "false",
                                                     "no",   "auto", "default"};
  const size_t choice = keyword(kChoices, "true or false");
  return choice < 4 ? std::optional(choice < 2) : std::nullopt;
}

uint32_t Words::integer(uint32_t least, uint32_t most) {
  return parsed(fmt::format("an integer from {} to {}", least, most), [&](std::string_view word) {
    if (word.starts_with('+')) {
      word.remove_prefix(1);
    }
    const bool hex = word.starts_with("0x") || word.starts_with("0X");
    const auto value = hex ? parse_unsigned(word.substr(2), 16)
                           : parse_unsigned(word, word.starts_with('0') ? 8 : 10);
    return value && *value >= least && *value <= most ? std::optional(static_cast<uint32_t>(*value))
                                                      : std::nullopt;
  });
}

Duration Words::duration(Duration unit, Duration least, Duration most, std::string_view otherwise) {
  const std::string what =
      fmt::format("{} from {} to {}{}", unit == 1s ? "seconds" : "milliseconds",
                  decimal(least, unit), decimal(most, unit), otherwise);
  return parsed(what, [&](std::string_view word) -> std::optional<Duration> {
    const size_t point = std::min(word.find('.'), word.size());
    const std::string_view fraction = word.substr(std::min(point + 1, word.size()));
    const auto thousandths =
        parse_unsigned(fmt::format("{}{:0<3.3}", word.substr(0, point), fraction));
    if (!thousandths || *thousandths > UINT32_MAX || point + fraction.size() == 0 ||
        fraction.find_first_not_of("0123456789") != std::string_view::npos) {
      return std::nullopt;
    }
    const Duration value = unit * static_cast<int64_t>(*thousandths) / 1000;
    return value >= least && value <= most ? std::optional(value) : std::nullopt;
  });
}

Address Words::address() {
  return parsed("an address", Address::parse);
}

Prefix Words::prefix() {
  return parsed("a prefix such as 2001:db8::/32 or 192.0.2.0/24", [](std::string_view word) {
    return word == "default" ? Prefix() : Prefix::parse(word);
  });
}

RouterId Words::router_id() {
  return parsed("a router-id such as 02:00:00:00:00:00:00:01", RouterId::parse);
}

SecretBytes Words::hex() {
  return parsed("an even number of hexadecimal digits", parse_hex);
}

std::string as_word(std::string_view word) {
  const auto plain = [](char each) {
    return each > ' ' && each <= '~' && each != '#' && each != '"';
  };
  if (!word.empty() && std::ranges::all_of(word, plain)) {
    return std::string(word);
  }
  std::string result = "\"";
  for (const char character : word) {
    result += character == '"' || character == '\\' ? "\\" : "";
    result += character;
  }
  return printable(result) + '"';
}

std::string decimal(Duration duration, Duration unit) {
  return decimal_text(static_cast<double>(duration.count()) / static_cast<double>(unit.count()));
}

}  // namespace shinar::conf
