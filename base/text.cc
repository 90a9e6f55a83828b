#include "base/text.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <cfloat>
#include <charconv>
#include <cstdio>
#include <cstdlib>
#include <numeric>
#include <vector>

namespace shinar {
namespace {

// Insertions, deletions, changes and swaps of neighbours; case is ignored.
size_t edit_distance(std::string_view typed, std::string_view word) {
  std::vector<size_t> row(word.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  std::vector<size_t> previous = row;
  for (size_t i = 1; i <= typed.size(); ++i) {
    const std::vector<size_t> earlier = previous;
    previous = row;
    row[0] = i;
    for (size_t j = 1; j <= word.size(); ++j) {
      const bool same = std::tolower(static_cast<uint8_t>(typed[i - 1])) == word[j - 1];
      row[j] = std::min({previous[j] + 1, row[j - 1] + 1, previous[j - 1] + (same ? 0 : 1)});
      if (i > 1 && j > 1 && typed[i - 1] == word[j - 2] && typed[i - 2] == word[j - 1]) {
        row[j] = std::min(row[j], earlier[j - 2] + 1);
      }
    }
  }
  return row.back();
}

}  // namespace

std::optional<uint64_t> parse_unsigned(std::string_view text, int base) {
  uint64_t value = 0;
  const char* start = text.data();
  const char* end = start + text.size();
  const auto [stop, error] = std::from_chars(start, end, value, base);
  if (error != std::errc() || stop != end) {
    return std::nullopt;
  }
  return value;
}

std::string decimal_text(double number) {
  std::array<char, 32> text{};
  for (int digits = DBL_DIG; digits <= DBL_DECIMAL_DIG; ++digits) {
    std::snprintf(text.data(), text.size(), "%.*g", digits, number);
    if (std::strtod(text.data(), nullptr) == number) {
      break;
    }
  }
  return text.data();
}

std::string hex(std::span<const uint8_t> bytes) {
  return fmt::format("{:02x}", fmt::join(bytes, ""));
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (size_t start = 0; start < text.size();) {
    const size_t end = std::min(text.find(separator, start), text.size());
    parts.push_back(text.substr(start, end - start));
    start = end + 1;
  }
  return parts;
}

std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  return line;
}

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view kSpaces = " \t\r\n\f\v";
  text.remove_prefix(std::min(text.find_first_not_of(kSpaces), text.size()));
  return text.substr(0, text.find_last_not_of(kSpaces) + 1);
}

bool is_blank_or_comment(std::string_view line) {
  line = trimmed(line);
  return line.empty() || line.front() == '#';
}

size_t utf8_length(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text.front());
  if (lead < 0x80) {
    return 1;
  }
  const size_t length = lead >= 0xf0 ? 4 : (lead >= 0xe0 ? 3 : 2);
  if (lead < 0xc2 || lead > 0xf4 || text.size() < length) {
    return 0;
  }
  uint32_t code = lead & (0x7fU >> length);
  for (const char next : text.substr(1, length - 1)) {
    if ((static_cast<uint8_t>(next) & 0xc0) != 0x80) {
      return 0;
    }
    code = code << 6 | (static_cast<uint8_t>(next) & 0x3fU);
  }
  const bool overlong = (length == 3 && code < 0x800) || (length == 4 && code < 0x10000);
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  return overlong || surrogate || code > 0x10ffff ? 0 : length;
}

uint32_t code_point(std::string_view text) {
  const size_t length = utf8_length(text);
  uint32_t code = static_cast<uint8_t>(text.front()) & (length == 1 ? 0x7fU : 0x7fU >> length);
  for (size_t at = 1; at < length; ++at) {
    code = code << 6 | (static_cast<uint8_t>(text[at]) & 0x3fU);
  }
  return code;
}

bool is_unprintable(uint32_t code) {
  // The joiners U+200C and U+200D are not here: Persian and emoji are written with them.
  constexpr std::array<std::pair<uint32_t, uint32_t>, 11> kRanges{{
      {0x00, 0x1f},        // C0 controls
      {0x7f, 0x9f},        // DEL and C1 controls
      {0xad, 0xad},        // soft hyphen
      {0x61c, 0x61c},      // Arabic letter mark
      {0x200b, 0x200b},    // zero-width space
      {0x200e, 0x200f},    // direction marks
      {0x2028, 0x202e},    // line and paragraph separators, embeddings and overrides
      {0x2060, 0x206f},    // word joiner, invisible operators and isolates
      {0xfeff, 0xfeff},    // byte-order mark
      {0xfff9, 0xfffb},    // annotations
      {0xe0000, 0xe007f},  // tags
  }};
  const bool plain_ascii = code >= 0x20 && code < 0x7f;
  return !plain_ascii && std::ranges::any_of(kRanges, [&](const auto& range) {
    return code >= range.first && code <= range.second;
  });
}

std::string printable(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const size_t length = utf8_length(text);
    if (length == 0 || is_unprintable(code_point(text))) {
      // What is left of the character is malformed, and so is spelt out next.
      result += fmt::format("\\x{:02x}", static_cast<uint8_t>(text.front()));
      text.remove_prefix(1);
    } else {
      result += text.substr(0, length);
      text.remove_prefix(length);
    }
  }
  return result;
}

std::optional<std::string_view> closest_word(std::string_view word,
                                             std::span<const std::string_view> candidates) {
  constexpr size_t kMaxComparedLength = 40;
  if (word.size() > kMaxComparedLength) {
    return std::nullopt;
  }
  std::optional<std::string_view> closest;
  size_t best = std::max<size_t>(word.size() / 3, 1) + 1;
  for (const std::string_view candidate : candidates) {
    if (const size_t distance = edit_distance(word, candidate); distance < best) {
      best = distance;
      closest = candidate;
    }
  }
  return closest;
}

}  // namespace shinar
